#include "base/staging.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"

bool rd_fail_to_write(const char *path, rd_error *error)
{
    bool full = errno == ENOSPC || errno == EDQUOT || errno == EFBIG;
    return rd_fail(error, "cannot write %s: %s; %s", path, strerror(errno),
                   errno == ENOENT ? "make its folder first"
                   : full          ? "free some space, or choose another disk"
                                   : "choose another name or folder");
}

bool rd_output_spares_inputs(const char *path, const char *const *inputs, rd_error *error)
{
    struct stat output, input;
    if (stat(path, &output) != 0)
        return true;
    for (; *inputs; inputs++)
        if ((strcmp(*inputs, "-") == 0 ? fstat(STDIN_FILENO, &input) : stat(*inputs, &input)) ==
                0 &&
            input.st_dev == output.st_dev && input.st_ino == output.st_ino)
            return rd_fail(error, "%s is an input; choose another name for the output", path);
    return true;
}

static int folder_length(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? (int)(slash + 1 - path) : 0;
}

bool rd_staging_begin(rd_staging *self, const char *target, mode_t mode, rd_error *error)
{
    *self = (rd_staging){0};
    if (!*target || strcmp(target, "-") == 0)
        return rd_fail(error, "\"%s\" is no file's name, and this output needs a file; name one",
                       target);
    struct stat old;
    bool exists = stat(target, &old) == 0;
    if (exists && !S_ISREG(old.st_mode))
        return rd_fail(error, "%s is not a plain file; choose another name", target);
    /* A link keeps pointing at the file, and a private file stays private. */
    char *resolved = realpath(target, NULL);
    self->target = resolved ? resolved : rd_copy_text(target);
    self->path = rd_format("%.*s.rheodaq-%d-%" PRIx64, folder_length(self->target), self->target,
                           getpid(), (uint64_t)rd_clock_unix());
    int descriptor =
        open(self->path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, exists ? mode & old.st_mode : mode);
    self->file = descriptor < 0 ? NULL : fdopen(descriptor, "w+");
    if (self->file)
        return true;
    rd_fail_to_write(target, error);
    rd_staging_abandon(self);
    return false;
}

bool rd_staging_check(const rd_staging *self, rd_error *error)
{
    return !ferror(self->file) || rd_fail_to_write(self->target, error);
}

static bool take_name(const rd_staging *self, bool replace)
{
    if (renameat2(AT_FDCWD, self->path, AT_FDCWD, self->target, replace ? 0 : RENAME_NOREPLACE) ==
        0)
        return true;
    /* NFS has no RENAME_NOREPLACE. */
    return !replace && errno == EINVAL && link(self->path, self->target) == 0;
}

static void sync_folder(const char *path)
{
    char *folder = rd_format("%.*s.", folder_length(path), path);
    int descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (descriptor >= 0) {
        fsync(descriptor);
        close(descriptor);
    }
    free(folder);
}

bool rd_staging_commit(rd_staging *self, bool replace, rd_error *error)
{
    bool done = fflush(self->file) == 0 && !ferror(self->file) && fsync(fileno(self->file)) == 0 &&
                take_name(self, replace);
    if (done)
        sync_folder(self->target);
    else
        rd_fail_to_write(self->target, error);
    rd_staging_abandon(self);
    return done;
}

void rd_staging_abandon(rd_staging *self)
{
    if (self->file) {
        fclose(self->file);
        unlink(self->path);
    }
    free(self->path);
    free(self->target);
    *self = (rd_staging){0};
}
