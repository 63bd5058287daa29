#include "tables/containers/compound_file.h"

#include <ctype.h>
#include <string.h>

#include "base/memory.h"

/* Where things stand in the header, and in an entry of the directory. */
enum { SHIFT = 30, FAT_COUNT = 44, DIRECTORY = 48, MINI_FAT = 60, MORE_FAT = 68, FIRST_FAT = 76 };
enum { NAME_SIZE = 64, LEFT = 68, RIGHT = 72, CHILD = 76, START = 116, SIZE = 120 };
enum { HEADER_SIZE = 512, ENTRY_SIZE = 128, MINI_SECTOR_SIZE = 64, MINI_CUTOFF = 4096 };

/* Sectors, and the table that gives each one's successor. */
typedef struct {
    rd_byte_span sectors, table;
    size_t sector_size;
} volume;

static size_t number_at(const uint8_t *bytes, size_t offset)
{
    return (size_t)rd_little_endian(bytes + offset, 4);
}

/* Up to `most` bytes, to free(). A chain that loops ends at the size of the volume. */
static rd_byte_span follow(const volume *self, size_t sector, size_t most)
{
    rd_byte_span chain = {0};
    size_t capacity = 0, count = (self->sectors.size + self->sector_size - 1) / self->sector_size;
    most = most < self->sectors.size ? most : self->sectors.size;
    while (chain.size < most && sector < count && sector < self->table.size / 4) {
        size_t start = sector * self->sector_size, size = self->sectors.size - start;
        size = size < self->sector_size ? size : self->sector_size;
        chain.bytes = rd_reserve(chain.bytes, &capacity, chain.size + size, 1);
        memcpy(chain.bytes + chain.size, self->sectors.bytes + start, size);
        chain.size += size;
        sector = size == self->sector_size ? number_at(self->table.bytes, 4 * sector) : count;
    }
    chain.size = chain.size < most ? chain.size : most;
    return chain;
}

/* NULL unless all of it is there. */
static const uint8_t *sector_at(const volume *self, size_t sector)
{
    return sector < self->sectors.size / self->sector_size
               ? self->sectors.bytes + sector * self->sector_size
               : NULL;
}

/* The header lists the table's first sectors, and then a chain of sectors lists the rest. */
static bool load_table(volume *self, const uint8_t *header)
{
    size_t count = number_at(header, FAT_COUNT), more = number_at(header, MORE_FAT);
    if (count > self->sectors.size / self->sector_size)
        return false;
    self->table =
        (rd_byte_span){rd_allocate(count + 1, self->sector_size), count * self->sector_size};
    const uint8_t *list = header + FIRST_FAT, *end = header + HEADER_SIZE;
    for (size_t i = 0; i < count; i++, list += 4) {
        if (list == end) {
            if (!(list = sector_at(self, more)))
                return false;
            end = list + self->sector_size - 4;
            more = number_at(end, 0);
        }
        const uint8_t *sector = sector_at(self, number_at(list, 0));
        if (!sector)
            return false;
        memcpy(self->table.bytes + i * self->sector_size, sector, self->sector_size);
    }
    return true;
}

static bool is_named(const uint8_t *entry, const char *name)
{
    size_t size = strlen(name) + 1;
    for (size_t i = 0; i < size; i++)
        if (tolower(entry[2 * i]) != tolower((unsigned char)name[i]) || entry[2 * i + 1])
            return false;
    return rd_little_endian(entry + NAME_SIZE, 2) == 2 * size;
}

/* A folder's entries form a tree. An embedded workbook has the same names, further down. */
static const uint8_t *find_entry(rd_byte_span directory, const char *name)
{
    size_t count = directory.size / ENTRY_SIZE, waiting = 0;
    size_t *stack = rd_allocate(count + 2, sizeof *stack);
    const uint8_t *found = NULL;
    stack[waiting++] = number_at(directory.bytes, CHILD);
    for (size_t visited = 0; waiting && !found && visited < count;) {
        size_t index = stack[--waiting];
        if (index >= count)
            continue;
        const uint8_t *entry = directory.bytes + index * ENTRY_SIZE;
        found = is_named(entry, name) ? entry : NULL;
        stack[waiting++] = number_at(entry, LEFT);
        stack[waiting++] = number_at(entry, RIGHT);
        visited++;
    }
    free(stack);
    return found;
}

/* Small streams lie in small sectors, within a stream of the root's. */
static rd_byte_span read_entry(const volume *self, const uint8_t *header, const uint8_t *root,
                               const uint8_t *entry)
{
    size_t start = number_at(entry, START), size = number_at(entry, SIZE);
    if (size >= MINI_CUTOFF)
        return follow(self, start, size);
    volume mini = {follow(self, number_at(root, START), SIZE_MAX),
                   follow(self, number_at(header, MINI_FAT), SIZE_MAX), MINI_SECTOR_SIZE};
    rd_byte_span stream = follow(&mini, start, size);
    free(mini.sectors.bytes);
    free(mini.table.bytes);
    return stream;
}

bool rd_compound_file_stream(rd_byte_span file, const char *name, rd_byte_span *stream)
{
    *stream = (rd_byte_span){0};
    uint64_t shift = file.size < HEADER_SIZE ? 0 : rd_little_endian(file.bytes + SHIFT, 2);
    if ((shift != 9 && shift != 12) || file.size >> shift == 0)
        return false;
    size_t sector_size = (size_t)1 << shift;
    volume self = {{file.bytes + sector_size, file.size - sector_size}, .sector_size = sector_size};
    rd_byte_span directory = {0};
    if (load_table(&self, file.bytes))
        directory = follow(&self, number_at(file.bytes, DIRECTORY), SIZE_MAX);
    bool ok = directory.size >= ENTRY_SIZE;
    const uint8_t *entry = ok ? find_entry(directory, name) : NULL;
    if (entry) {
        *stream = read_entry(&self, file.bytes, directory.bytes, entry);
        ok = stream->size == number_at(entry, SIZE);
    }
    free(directory.bytes);
    free(self.table.bytes);
    return ok;
}
