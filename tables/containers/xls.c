/* Workbooks of Excel 5 to 2003 (BIFF5 to BIFF8, MS-XLS). Only saved values are read. */
#include <iconv.h>
#include <string.h>

#include "base/memory.h"
#include "tables/containers/compound_file.h"
#include "tables/containers/sheet.h"

enum { MAX_FILE_MIB = 128, MAX_CELLS = 1 << 24, MAX_COLUMNS = 256, UTF8_GROWTH = 3 };

/* The records that are read, by their names in the specification. */
enum {
    FORMULA = 0x006,
    END_OF_FILE = 0x00a,
    DATE_1904 = 0x022,
    FILE_PASS = 0x02f,
    CONTINUE = 0x03c,
    CODE_PAGE = 0x042,
    BOUND_SHEET = 0x085,
    MUL_RK = 0x0bd,
    R_STRING = 0x0d6,
    XF = 0x0e0,
    SST = 0x0fc,
    LABEL_SST = 0x0fd,
    NUMBER = 0x203,
    LABEL = 0x204,
    BOOL_ERR = 0x205,
    STRING = 0x207,
    RK = 0x27e,
    FORMAT = 0x41e,
    BOF = 0x809,
};
enum { IS_WIDE = 1, HAS_PHONETICS = 4, HAS_RUNS = 8 };

typedef struct {
    rd_workbook book;
    rd_byte_span stream;
    size_t at, end; /* within the open record */
    bool is_damaged, is_biff8;
    unsigned code_page;
    iconv_t converter; /* NULL until needed */
    char raw[2 * UINT16_MAX], text[UTF8_GROWTH * UINT16_MAX + 1];
    struct {
        char *name;
        size_t start;
    } sheets[RD_MAX_SHEETS];
} workbook;

/* Opens the next record, and returns its type. */
static unsigned next_record(workbook *self)
{
    const uint8_t *bytes = self->stream.bytes;
    size_t start = self->end + 4, size = self->stream.size;
    self->is_damaged |= start > size || start + rd_little_endian(bytes + start - 2, 2) > size;
    if (self->is_damaged)
        return END_OF_FILE;
    self->at = start;
    self->end = start + rd_little_endian(bytes + start - 2, 2);
    return (unsigned)rd_little_endian(bytes + start - 4, 2);
}

/* A number of `size` bytes. A long record goes on in others. */
static uint64_t take(workbook *self, size_t size)
{
    uint64_t number = 0;
    for (size_t i = 0; i < size && !self->is_damaged; i++) {
        while (self->at == self->end && !self->is_damaged)
            self->is_damaged = next_record(self) != CONTINUE;
        uint64_t byte = self->is_damaged ? 0 : self->stream.bytes[self->at++];
        number |= i < sizeof number ? byte << 8 * i : 0;
    }
    return number;
}

static const char *decode(workbook *self, size_t size)
{
    char name[16], *in = self->raw, *out = self->text;
    snprintf(name, sizeof name, "CP%u", self->code_page);
    bool is_mac = self->code_page == 10000 || self->code_page == 32768;
    const char *const names[] = {self->is_biff8 ? "UTF-16LE"
                                 : is_mac       ? "MACINTOSH"
                                                : name,
                                 "CP1252"};
    for (size_t i = 0; !self->converter && i < RD_COUNT(names); i++) {
        iconv_t opened = iconv_open("UTF-8", names[i]);
        self->converter = (intptr_t)opened == -1 ? NULL : opened;
    }
    self->is_damaged |= !self->converter;
    size_t room = sizeof self->text - 1, unit = self->is_biff8 ? 2 : 1;
    while (self->converter && iconv(self->converter, &in, &size, &out, &room) == (size_t)-1 &&
           size >= unit && room) {
        in += unit, size -= unit;
        *out++ = '?', room--;
    }
    *out = '\0';
    return self->text;
}

/* It holds until the next. Where its characters go on in another record, their width may change. */
static const char *take_text(workbook *self, size_t count_size)
{
    size_t count = take(self, count_size), size = 0;
    uint64_t flags = self->is_biff8 && (count || self->at < self->end) ? take(self, 1) : 0;
    size_t trailer = flags & HAS_RUNS ? 4 * take(self, 2) : 0;
    trailer += flags & HAS_PHONETICS ? take(self, 4) : 0;
    for (; count && !self->is_damaged; count--) {
        if (self->is_biff8 && self->at == self->end)
            flags = take(self, 1);
        uint64_t code = take(self, flags & IS_WIDE ? 2 : 1);
        self->raw[size++] = (char)code;
        if (self->is_biff8)
            self->raw[size++] = (char)(code >> 8);
    }
    take(self, trailer);
    return decode(self, size);
}

static bool add_sheet(workbook *self, rd_error *error)
{
    size_t start = take(self, 4);
    bool has_cells = take(self, 2) >> 8 == 0; /* and no chart or macros */
    if (has_cells && self->book.sheet_count == RD_MAX_SHEETS)
        return rd_fail(error, "it has more than the limit of %d sheets", RD_MAX_SHEETS);
    if (has_cells) {
        self->sheets[self->book.sheet_count].start = start;
        self->sheets[self->book.sheet_count++].name = rd_copy_text(take_text(self, 1));
    }
    return true;
}

static bool read_shared_texts(workbook *self, rd_error *error)
{
    take(self, 4);
    for (size_t count = take(self, 4); count && !self->is_damaged; count--) {
        /* Some programs count more texts than they write. */
        if (self->at == self->end && self->end + 2 <= self->stream.size &&
            rd_little_endian(self->stream.bytes + self->end, 2) != CONTINUE)
            break;
        if (!rd_text_pool_add(&self->book.texts, take_text(self, 2), error))
            return false;
    }
    return true;
}

static bool check_whole(const workbook *self, rd_error *error)
{
    return !self->is_damaged ||
           rd_fail(error,
                   "the workbook is cut short or damaged; copy it again, or save it as .xlsx");
}

static bool read_globals(workbook *self, rd_error *error)
{
    if (next_record(self) != BOF)
        return check_whole(self, error) &&
               rd_fail(error, "this workbook is older than Excel 5; save it as .xlsx");
    self->is_biff8 = take(self, 2) >= 0x600;
    bool ok = true;
    for (unsigned type; ok && (type = next_record(self)) != END_OF_FILE;) {
        if (type == FILE_PASS) {
            ok = rd_fail(error, "it is encrypted; save it without a password");
        } else if (type == CODE_PAGE) {
            self->code_page = (unsigned)take(self, 2);
        } else if (type == DATE_1904) {
            self->book.counts_from_1904 = take(self, 2);
        } else if (type == FORMAT) {
            uint16_t number = (uint16_t)take(self, 2);
            rd_workbook_define_format(&self->book, number, take_text(self, self->is_biff8 ? 2 : 1));
        } else if (type == XF) {
            rd_workbook_add_cell_format(&self->book, (uint16_t)(take(self, 4) >> 16));
        } else if (type == BOUND_SHEET) {
            ok = add_sheet(self, error);
        } else if (type == SST) {
            ok = read_shared_texts(self, error);
        }
    }
    return ok && check_whole(self, error);
}

typedef struct {
    uint32_t place; /* row and column */
    uint16_t format;
    bool is_text;
    double value; /* or the number of its text */
} cell;

/* Cells may come in any order, and so a sheet is gathered before it is read. */
typedef struct {
    rd_sheet sheet;
    cell *cells;
    size_t count, capacity, next;
} worksheet;

static double as_double(uint64_t bits)
{
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Thirty bits of an integer or of a double, perhaps in hundredths. */
static double take_rk(workbook *self)
{
    uint32_t bits = (uint32_t)take(self, 4), number = bits & ~3U;
    double value = bits & 2 ? (int32_t)number / 4.0 : as_double((uint64_t)number << 32);
    return bits & 1 ? value / 100 : value;
}

static void add_cell(workbook *self, worksheet *sheet, cell own)
{
    self->is_damaged |= sheet->count == MAX_CELLS;
    if (self->is_damaged)
        return;
    sheet->cells = rd_reserve(sheet->cells, &sheet->capacity, sheet->count + 1, sizeof own);
    sheet->cells[sheet->count++] = own;
}

static const char *name_flag(bool is_error, uint64_t value)
{
    return is_error ? "#N/A" : value ? "TRUE" : "FALSE";
}

/* NULL for a number. A text follows in a record of its own, after those of shared formulas. */
static const char *take_result(workbook *self, double *value)
{
    uint64_t bits = take(self, 8), kind = bits & 0xff;
    *value = as_double(bits);
    if (bits >> 48 != 0xffff)
        return NULL;
    if (kind != 0)
        return kind == 3 ? "" : name_flag(kind == 2, bits >> 16 & 0xff);
    for (unsigned type = 0; type != STRING && !self->is_damaged;)
        self->is_damaged = (type = next_record(self)) == END_OF_FILE;
    return take_text(self, 2);
}

static bool take_cells(workbook *self, worksheet *sheet, unsigned type, rd_error *error)
{
    uint64_t row = take(self, 2), column = take(self, 2);
    do {
        cell own = {(uint32_t)(row << 16 | column++), (uint16_t)take(self, 2), type == LABEL_SST};
        const char *text = NULL;
        if (type == RK || type == MUL_RK) {
            own.value = take_rk(self);
        } else if (type == NUMBER) {
            own.value = as_double(take(self, 8));
        } else if (type == LABEL_SST) {
            own.value = (double)take(self, 4);
            self->is_damaged |= own.value >= (double)self->book.texts.count;
        } else if (type == BOOL_ERR) {
            uint64_t both = take(self, 2);
            text = name_flag(both >> 8, both & 0xff);
        } else {
            text = type == FORMULA ? take_result(self, &own.value) : take_text(self, 2);
        }
        if (text)
            own = (cell){own.place, 0, true, (double)self->book.texts.count};
        if (text && !rd_text_pool_add(&self->book.texts, text, error))
            return false;
        self->is_damaged |= column > MAX_COLUMNS;
        add_cell(self, sheet, own);
    } while (type == MUL_RK && self->end - self->at > 2 && !self->is_damaged);
    return true;
}

static bool is_cell(unsigned type)
{
    return type == NUMBER || type == RK || type == MUL_RK || type == LABEL || type == R_STRING ||
           type == LABEL_SST || type == BOOL_ERR || type == FORMULA;
}

/* A chart on the sheet has its own beginning and end, and copies of the numbers that it draws. */
static bool gather(workbook *self, worksheet *sheet, size_t start, rd_error *error)
{
    self->end = start;
    self->is_damaged |= start > self->stream.size || next_record(self) != BOF;
    for (size_t depth = 1; depth && !self->is_damaged;) {
        unsigned type = next_record(self);
        depth += (type == BOF) - (type == END_OF_FILE);
        if (depth == 1 && is_cell(type) && !take_cells(self, sheet, type, error))
            return false;
    }
    return check_whole(self, error) &&
           rd_workbook_unpack(&self->book, (double)(self->end - start), error);
}

static int by_place(const void *a, const void *b)
{
    uint32_t first = ((const cell *)a)->place, second = ((const cell *)b)->place;
    return (first > second) - (first < second);
}

static bool next_row(rd_sheet *sheet, rd_error *error)
{
    (void)error;
    worksheet *self = (worksheet *)sheet;
    for (; self->next < self->count; self->next++) {
        const cell *own = &self->cells[self->next];
        size_t row = (own->place >> 16) + 1, column = own->place & UINT16_MAX;
        if (sheet->row && row != sheet->row)
            break;
        sheet->row = row;
        if (self->next + 1 < self->count && own[1].place == own->place)
            continue; /* it was written again */
        if (own->is_text)
            rd_sheet_put_text(sheet, column,
                              rd_text_pool_at(&sheet->book->texts, (size_t)own->value));
        else
            rd_sheet_put_number(sheet, column, own->value, NULL,
                                rd_workbook_style(sheet->book, own->format));
    }
    return true;
}

static bool read_sheet(workbook *self, size_t index, rd_error *error)
{
    worksheet own = {{&self->book, next_row}};
    bool ok = gather(self, &own, self->sheets[index].start, error);
    if (ok && own.count)
        qsort(own.cells, own.count, sizeof(cell), by_place);
    ok = ok && rd_sheet_read(&own.sheet, self->sheets[index].name, error);
    free(own.cells);
    return ok;
}

/* Some instruments write the stream alone, without a compound file around it. */
static bool find_stream(workbook *self, rd_byte_span *file, rd_error *error)
{
    if (*file->bytes != (uint8_t)*RD_COMPOUND_SIGNATURE) {
        self->stream = *file;
        file->bytes = NULL;
        return true;
    }
    static const char *const NAMES[] = {"Workbook", "Book", "EncryptionInfo"};
    size_t i = 0;
    while (i < RD_COUNT(NAMES) && !self->stream.bytes && !self->is_damaged)
        self->is_damaged = !rd_compound_file_stream(*file, NAMES[i++], &self->stream);
    if (self->is_damaged || i < RD_COUNT(NAMES))
        return check_whole(self, error);
    return rd_fail(error, "%s",
                   self->stream.bytes ? "it is encrypted; save it without a password"
                                      : "this is a compound file, as of Word or of an instrument, "
                                        "and no workbook; export it as text or .xlsx");
}

static bool read_xls(rd_table_reader *reader, const rd_table_file *file, rd_error *error)
{
    rd_byte_span whole;
    whole.bytes = (uint8_t *)rd_table_file_load(file, MAX_FILE_MIB, &whole.size, error);
    if (!whole.bytes)
        return false;
    workbook *self = rd_allocate(1, sizeof *self);
    self->book.reader = reader;
    reader->container = "xls";
    bool ok = find_stream(self, &whole, error) && read_globals(self, error);
    free(whole.bytes);
    for (size_t i = 0; i < self->book.sheet_count; i++) {
        ok = ok && read_sheet(self, i, error);
        free(self->sheets[i].name);
    }
    if (self->converter)
        iconv_close(self->converter);
    rd_workbook_release(&self->book);
    free(self->stream.bytes);
    free(self);
    return ok;
}

static bool is_xls(const rd_table_file *file)
{
    const char *head = file->head; /* a BOF of any version: 09 0v, and a length of 4 to 16 */
    bool is_bare = file->head_size > 8 && head[0] == 9 && (head[1] & ~0x0e) == 0 && head[1] <= 8 &&
                   head[2] >= 4 && head[2] <= 16 && head[2] % 2 == 0 && head[2] != '\n' && !head[3];
    return is_bare || rd_table_file_has(file, 0, RD_COMPOUND_SIGNATURE);
}

const rd_container rd_xls_container = {is_xls, read_xls};
