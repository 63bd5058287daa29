#include "tables/container.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/memory.h"

enum { CHUNK_SIZE = 1 << 16 };

bool rd_table_file_has(const rd_table_file *self, size_t offset, const char *bytes)
{
    size_t size = strlen(bytes);
    return self->head_size >= offset + size && memcmp(self->head + offset, bytes, size) == 0;
}

static bool copy_all(const rd_table_file *self, FILE *copy, int most_mib, rd_error *error)
{
    char chunk[CHUNK_SIZE];
    size_t most = (size_t)most_mib << 20, total = fwrite(self->head, 1, self->head_size, copy);
    for (size_t size = 1; size && total <= most && self->size <= (double)most; total += size)
        size = fwrite(chunk, 1, fread(chunk, 1, sizeof chunk, self->stream), copy);
    if (total > most || self->size > (double)most)
        return rd_fail(error, "it is larger than the limit of %d MiB for %s", most_mib,
                       most_mib == RD_MAX_PIPE_MIB ? "a pipe; save it as a file"
                                                   : "its format; save it as CSV");
    return (!ferror(self->stream) && fflush(copy) == 0 && !ferror(copy)) ||
           rd_fail(error, "cannot read or copy it: %s", strerror(errno));
}

int rd_table_file_reopen(const rd_table_file *self, rd_error *error)
{
    FILE *whole = self->size > 0 ? self->stream : tmpfile();
    int descriptor = -1;
    if (!whole || whole == self->stream || copy_all(self, whole, RD_MAX_PIPE_MIB, error)) {
        descriptor = whole ? dup(fileno(whole)) : -1;
        if (descriptor < 0)
            rd_error_set(error, "cannot open it again: %s", strerror(errno));
        else
            lseek(descriptor, 0, SEEK_SET);
    }
    if (whole && whole != self->stream)
        fclose(whole);
    return descriptor;
}

char *rd_table_file_load(const rd_table_file *self, int most_mib, size_t *size, rd_error *error)
{
    char *bytes = NULL;
    FILE *copy = open_memstream(&bytes, size);
    bool ok = copy ? copy_all(self, copy, most_mib, error) : rd_fail(error, "out of memory");
    if (copy)
        fclose(copy);
    if (ok)
        return bytes;
    free(bytes);
    return NULL;
}
