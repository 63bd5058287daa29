/* What can still be read of a recording that is cut off or has holes. */
#pragma once

#include <sqlite3.h>

#include "base/error.h"
#include "proto/rheodaq.pb-c.h"

/* Whether the file's header, at least, is that of a recording of a known version. */
bool rd_recording_is_salvageable(const char *path);

/*
 * Copies every whole message into a temporary database with the tables of a recording, and puts a
 * gap record in the place of those that it can tell are lost. The file is left as it is. `proceed`
 * may be NULL; it cancels the work by returning false.
 */
sqlite3 *rd_recording_salvage(const char *path, bool (*proceed)(double done), rd_error *error);

/* Whether a disk block within the message's counts has been lost, and reads as zeros. */
bool rd_envelope_has_hole(const Rheodaq__V1__Envelope *envelope);
