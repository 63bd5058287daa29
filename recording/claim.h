/* A writer's hold on its file, which users rename, move and delete while it is being written. */
#pragma once

#include <sys/stat.h>

#include "recording/recording.h"

/* SQLite's log, FILE-wal, and the log's index, FILE-shm. */
enum { RD_COMPANION_COUNT = 2 };

typedef struct {
    int descriptor;
    char *path; /* where the file was last found, without links */
    struct stat companions[RD_COMPANION_COUNT];
} rd_claim;

/* Creates the file from `image` if it is absent or empty. Release it even if this fails. */
bool rd_claim_take(rd_claim *self, const char *path, const void *image, size_t size,
                   rd_error *error);
/* Call once SQLite has opened the log. */
void rd_claim_note_companions(rd_claim *self);
/* Finds the file. If it has moved, its log is moved after it. */
rd_recording_place rd_claim_follow(rd_claim *self);
/*
 * Makes sure that the file can grow to `size`, where the file system can promise that. Fails if it
 * has been emptied, since new pages would hide that behind a hole.
 */
bool rd_claim_reserve(const rd_claim *self, off_t size, rd_error *error);
/* Removes the log and its index, unless other files have taken their names. */
void rd_claim_remove_companions(const rd_claim *self);
/* Only after this process's connections are closed, since it drops their locks too. */
void rd_claim_release(rd_claim *self);
