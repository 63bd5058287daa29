#include "recording/claim.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/staging.h"

/*
 * The byte that a writer locks: the first after those that SQLite locks. A lock on the whole file,
 * which is what NFS makes of flock(), would shut SQLite out.
 */
enum { WRITER_BYTE = 0x40000000 + 512 };

static const char *const ENDINGS[RD_COMPANION_COUNT] = {"-wal", "-shm"};

static bool names(const char *path, const struct stat *file)
{
    struct stat found;
    return stat(path, &found) == 0 && found.st_dev == file->st_dev && found.st_ino == file->st_ino;
}

/* The log that an earlier file of this name has left would be taken for the next one's. */
static bool set_orphan_aside(const char *path, rd_error *error)
{
    char *log = rd_format("%s-wal", path), *index = rd_format("%s-shm", path), *aside = NULL;
    struct stat status;
    bool done = true;
    if (stat(log, &status) == 0 && status.st_size > 0) {
        for (int i = 1; !aside || lstat(aside, &status) == 0; i++) {
            free(aside);
            aside = rd_format("%s-orphan%d-wal", path, i);
        }
        done = rename(log, aside) == 0 || rd_fail_to_write(aside, error);
    }
    if (done && aside)
        rd_log_note("the end of an earlier recording of this name was left behind, and is now in "
                    "%s; if you renamed that recording to NAME, rename this file to NAME-wal "
                    "before you record to it again",
                    aside);
    if (done) {
        unlink(log);
        unlink(index);
    }
    free(aside);
    free(index);
    free(log);
    return done;
}

/* The file appears whole or not at all, so that a crash at any moment leaves one that opens. */
static bool create_if_absent(const char *path, const void *image, size_t size, rd_error *error)
{
    struct stat status;
    bool exists = stat(path, &status) == 0;
    if (exists && status.st_size > 0)
        return true;
    rd_staging staging;
    if (!rd_staging_begin(&staging, path, 0666, error))
        return false;
    bool written = (fwrite(image, size, 1, staging.file) == 1 || rd_fail_to_write(path, error)) &&
                   set_orphan_aside(staging.target, error) &&
                   rd_staging_commit(&staging, exists, error);
    rd_staging_abandon(&staging);
    return written;
}

bool rd_claim_take(rd_claim *self, const char *path, const void *image, size_t size,
                   rd_error *error)
{
    *self = (rd_claim){.descriptor = -1};
    if (!create_if_absent(path, image, size, error))
        return false;
    self->descriptor = open(path, O_RDWR | O_CLOEXEC);
    if (self->descriptor < 0 || !(self->path = realpath(path, NULL)))
        return rd_fail_to_write(path, error);
    struct flock lock = {.l_type = F_WRLCK, .l_start = WRITER_BYTE, .l_len = 1};
    if (fcntl(self->descriptor, F_OFD_SETLK, &lock) != 0 && (errno == EAGAIN || errno == EACCES))
        return rd_fail(error, "another program is recording to %s; stop it, or name another file",
                       path);
    return true;
}

void rd_claim_note_companions(rd_claim *self)
{
    for (size_t i = 0; i < RD_COMPANION_COUNT; i++) {
        char *name = rd_format("%s%s", self->path, ENDINGS[i]);
        stat(name, &self->companions[i]);
        free(name);
    }
}

static bool has_companion(const rd_claim *self, const char *path, size_t which)
{
    char *name = rd_format("%s%s", path, ENDINGS[which]);
    bool found = names(name, &self->companions[which]);
    free(name);
    return found;
}

/* NULL if it has none. NFS hides a deleted file that is still open under a name of its own. */
static char *present_name(int descriptor, const struct stat *file)
{
    char *link = rd_format("/proc/self/fd/%d", descriptor);
    char *name = realpath(link, NULL);
    free(link);
    if (name && names(name, file) && strncmp(strrchr(name, '/'), "/.nfs", strlen("/.nfs")) != 0)
        return name;
    free(name);
    return NULL;
}

/* Connections that are open keep their descriptors, and new ones find the same log by its name. */
static void move_companions(const rd_claim *self, const char *path)
{
    if (!has_companion(self, path, 0) && !set_orphan_aside(path, NULL))
        return;
    for (size_t i = 0; i < RD_COMPANION_COUNT; i++) {
        char *from = rd_format("%s%s", self->path, ENDINGS[i]);
        char *to = rd_format("%s%s", path, ENDINGS[i]);
        if (names(from, &self->companions[i]))
            (void)rename(from, to);
        free(from);
        free(to);
    }
}

rd_recording_place rd_claim_follow(rd_claim *self)
{
    struct stat file;
    if (fstat(self->descriptor, &file) != 0)
        return errno == ESTALE || errno == ENOENT ? RD_RECORDING_GONE : RD_RECORDING_IN_PLACE;
    if (!file.st_nlink || !file.st_size)
        return RD_RECORDING_GONE;
    if (names(self->path, &file))
        return has_companion(self, self->path, 0) && has_companion(self, self->path, 1)
                   ? RD_RECORDING_IN_PLACE
                   : RD_RECORDING_WITHOUT_LOG;
    /* A second rename may fall between reading the name and checking it. */
    char *path = present_name(self->descriptor, &file);
    if (!path && !(path = present_name(self->descriptor, &file)))
        return RD_RECORDING_GONE;
    move_companions(self, path);
    free(self->path);
    self->path = path;
    return RD_RECORDING_MOVED;
}

bool rd_claim_reserve(const rd_claim *self, off_t size, rd_error *error)
{
    struct stat file;
    if (fstat(self->descriptor, &file) != 0)
        return true;
    if (file.st_size == 0)
        return rd_fail(error, "the file has been emptied");
    return size <= file.st_size ||
           fallocate(self->descriptor, FALLOC_FL_KEEP_SIZE, file.st_size, size - file.st_size) ==
               0 ||
           (errno != ENOSPC && errno != EDQUOT) || rd_fail_to_write(self->path, error);
}

void rd_claim_remove_companions(const rd_claim *self)
{
    for (size_t i = 0; i < RD_COMPANION_COUNT; i++) {
        char *name = rd_format("%s%s", self->path, ENDINGS[i]);
        if (names(name, &self->companions[i]))
            unlink(name);
        free(name);
    }
}

void rd_claim_release(rd_claim *self)
{
    if (self->descriptor >= 0)
        close(self->descriptor);
    free(self->path);
}
