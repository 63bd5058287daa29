/* Workbooks in Office Open XML (ECMA-376): .xlsx and .xlsm. Only saved values are read. */
#include <ctype.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/memory.h"
#include "tables/containers/xml_part.h"

enum { MAX_RELATIONS = 4 * RD_MAX_SHEETS, MAX_NAME_SIZE = 255 };

typedef struct {
    char *id, *type, *target;
} relation;

typedef struct {
    rd_workbook book;
    zip_t *archive;
    char *folder; /* of the part whose relations are read */
    relation relations[MAX_RELATIONS];
    size_t relation_count;
    struct {
        char *name;
        const char *target;
    } sheets[RD_MAX_SHEETS];
    bool in_formats, in_cell_formats, in_phonetics;
} package;

static bool is(const char *name, const char *wanted)
{
    return *name == *wanted && strcmp(name, wanted) == 0;
}

static bool parse_whole(rd_xml_part part, package *self, const char *name, rd_error *error)
{
    part.book = &self->book;
    part.context = self;
    bool ok = !name || (rd_xml_part_open(&part, self->archive, name, error) &&
                        rd_xml_part_parse(&part, error));
    rd_xml_part_close(&part);
    return ok;
}

static void start_relation(rd_xml_part *part, const char *name, const char **attributes)
{
    package *self = part->context;
    const char *type = strrchr(rd_xml_attribute(attributes, "Type"), '/');
    const char *target = rd_xml_attribute(attributes, "Target");
    if (!is(name, "Relationship") || !type)
        return;
    if (self->relation_count == MAX_RELATIONS) {
        rd_error_set(&part->fault, "it has more than the limit of %d sheets", RD_MAX_SHEETS);
        return;
    }
    self->relations[self->relation_count++] =
        (relation){rd_format("%.*s", MAX_NAME_SIZE, rd_xml_attribute(attributes, "Id")),
                   rd_format("%.*s", MAX_NAME_SIZE, type + 1),
                   rd_format("%s%.*s", *target == '/' ? "" : self->folder, MAX_NAME_SIZE,
                             target + (*target == '/'))};
}

/* With an `id` of NULL, the first of that type. */
static const char *find_target(const package *self, const char *type, const char *id)
{
    for (const relation *each = self->relations; each < self->relations + self->relation_count;
         each++)
        if (is(each->type, type) && (!id || is(each->id, id)))
            return each->target;
    return NULL;
}

/* Adds the relations of a part; those of the package for "". */
static bool read_relations(package *self, const char *owner, rd_error *error)
{
    const char *slash = strrchr(owner, '/'), *leaf = slash ? slash + 1 : owner;
    self->folder = rd_format("%.*s", (int)(leaf - owner), owner);
    char *name = rd_format("%s_rels/%s.rels", self->folder, leaf);
    bool ok = parse_whole((rd_xml_part){.start = start_relation}, self, name, error);
    free(name);
    free(self->folder);
    return ok;
}

static void start_in_workbook(rd_xml_part *part, const char *name, const char **attributes)
{
    package *self = part->context;
    if (part->depth == 1 && !is(name, "workbook"))
        rd_error_set(&part->fault, "this is an Office document, but no workbook");
    if (is(name, "workbookPr") && part->depth == 2) {
        const char *flag = rd_xml_attribute(attributes, "date1904");
        self->book.counts_from_1904 = is(flag, "1") || is(flag, "true");
    }
    /* Charts and macros have sheets of other types. */
    const char *target = is(name, "sheet")
                             ? find_target(self, "worksheet", rd_xml_attribute(attributes, "id"))
                             : NULL;
    if (target && self->book.sheet_count == RD_MAX_SHEETS) {
        rd_error_set(&part->fault, "it has more than the limit of %d sheets", RD_MAX_SHEETS);
    } else if (target) {
        self->sheets[self->book.sheet_count].target = target;
        self->sheets[self->book.sheet_count++].name =
            rd_format("%.*s", MAX_NAME_SIZE, rd_xml_attribute(attributes, "name"));
    }
}

static void start_in_styles(rd_xml_part *part, const char *name, const char **attributes)
{
    package *self = part->context;
    uint16_t number = (uint16_t)strtoul(rd_xml_attribute(attributes, "numFmtId"), NULL, 10);
    if (part->depth == 2) {
        self->in_formats = is(name, "numFmts");
        self->in_cell_formats = is(name, "cellXfs");
    } else if (self->in_formats && is(name, "numFmt")) {
        rd_workbook_define_format(&self->book, number, rd_xml_attribute(attributes, "formatCode"));
    } else if (self->in_cell_formats && is(name, "xf")) {
        rd_workbook_add_cell_format(&self->book, number);
    }
}

/* A text may come in several runs, and with its pronunciation. */
static void mark_text(rd_xml_part *part, package *self, const char *name, bool starts)
{
    if (is(name, "rPh"))
        self->in_phonetics = starts;
    part->keeps_text = starts && !self->in_phonetics && (is(name, "t") || is(name, "v"));
}

/* A control character is written as _x000D_. */
static const char *take_text(rd_xml_part *part)
{
    char *text = rd_xml_part_take_text(part), *out = text;
    for (const char *c = text; *c;) {
        bool is_control = *c == '_' && strncmp(c, "_x00", 4) == 0 && (c[4] == '0' || c[4] == '1') &&
                          isxdigit((unsigned char)c[5]) && c[6] == '_';
        *out++ = is_control ? ' ' : *c;
        c += is_control ? 7 : 1;
    }
    *out = '\0';
    return text;
}

static void start_in_texts(rd_xml_part *part, const char *name, const char **attributes)
{
    (void)attributes;
    mark_text(part, part->context, name, true);
}

static void end_in_texts(rd_xml_part *part, const char *name)
{
    mark_text(part, part->context, name, false);
    if (is(name, "si"))
        rd_text_pool_add(&part->book->texts, take_text(part), &part->fault);
}

typedef struct {
    rd_sheet sheet;
    rd_xml_part part;
    package *package;
    size_t row, next_column;
    enum { NUMBER, SHARED_TEXT, FLAG, TEXT } type; /* these three of the open cell */
    rd_number_style style;
    bool has_formula;
} worksheet;

static void check_extent(worksheet *self, size_t rows, size_t columns)
{
    if (rows > RD_MAX_SHEET_ROWS)
        rd_error_set(&self->part.fault,
                     "it claims %zu rows, more than a sheet's limit of %d, so it is damaged", rows,
                     RD_MAX_SHEET_ROWS);
    else if (columns > RD_MAX_TABLE_COLUMNS)
        rd_error_set(&self->part.fault, "it has more than the limit of %d columns",
                     RD_MAX_TABLE_COLUMNS);
}

/* Of a reference such as AB12, from 1; 0 if it has no letters. */
static size_t column_of(const char *reference)
{
    size_t column = 0;
    for (; isalpha((unsigned char)*reference) && column <= RD_MAX_TABLE_COLUMNS; reference++)
        column = 26 * column + (size_t)(toupper((unsigned char)*reference) - 'A') + 1;
    return column;
}

static void start_cell(worksheet *self, const char **attributes)
{
    const char *type = rd_xml_attribute(attributes, "t");
    size_t column = column_of(rd_xml_attribute(attributes, "r"));
    if (column && column <= self->next_column)
        rd_error_set(&self->part.fault, "its cells are out of order, so it is damaged");
    self->next_column = column ? column : self->next_column + 1;
    check_extent(self, 0, self->next_column);
    self->type = !*type || is(type, "n") ? NUMBER
                 : is(type, "s")         ? SHARED_TEXT
                 : is(type, "b")         ? FLAG
                                         : TEXT;
    self->style =
        rd_workbook_style(self->part.book, strtoul(rd_xml_attribute(attributes, "s"), NULL, 10));
    self->has_formula = false;
    self->part.length = 0;
}

static void start_in_sheet(rd_xml_part *part, const char *name, const char **attributes)
{
    worksheet *self = part->context;
    if (part->depth == 4 && is(name, "c")) {
        start_cell(self, attributes);
    } else if (part->depth > 4) {
        mark_text(part, self->package, name, true);
        self->has_formula |= is(name, "f");
    } else if (part->depth == 3 && is(name, "row")) {
        size_t row = strtoull(rd_xml_attribute(attributes, "r"), NULL, 10);
        self->row = row ? row : self->row + 1;
        check_extent(self, self->row, 0);
    } else if (is(name, "dimension")) {
        const char *corner = strrchr(rd_xml_attribute(attributes, "ref"), ':');
        const char *digits = corner ? strpbrk(corner, "0123456789") : NULL;
        check_extent(self, digits ? strtoull(digits, NULL, 10) : 0, 0);
    }
}

static void end_cell(worksheet *self)
{
    const char *text = take_text(&self->part);
    size_t column = self->next_column - 1;
    if (!*text && self->has_formula && self->type == NUMBER) {
        rd_occurrences_add(&self->sheet.unsaved, self->row);
        text = "#N/A";
    } else if (*text && self->type == SHARED_TEXT) {
        text = rd_text_pool_at(&self->part.book->texts, strtoull(text, NULL, 10));
    } else if (*text && self->type == FLAG) {
        text = *text == '0' ? "FALSE" : "TRUE";
    } else if (*text && self->type == NUMBER) {
        double value = self->style == RD_AS_NUMBER ? 0 : rd_cell_value(text);
        rd_sheet_put_number(&self->sheet, column, value, text,
                            isnan(value) ? RD_AS_NUMBER : self->style);
        return;
    }
    if (text)
        rd_sheet_put_text(&self->sheet, column, text);
    else
        rd_error_set(&self->part.fault, "row %zu refers to a text that is lost, so it is damaged",
                     self->row);
}

static void end_in_sheet(rd_xml_part *part, const char *name)
{
    worksheet *self = part->context;
    if (part->depth > 3) {
        mark_text(part, self->package, name, false);
    } else if (part->depth == 3 && is(name, "c")) {
        end_cell(self);
    } else if (part->depth == 2 && is(name, "row")) {
        self->sheet.row = self->row;
        self->next_column = 0;
        rd_xml_part_pause(part);
    }
}

static bool next_row(rd_sheet *sheet, rd_error *error)
{
    return rd_xml_part_parse(&((worksheet *)sheet)->part, error);
}

static bool read_sheet(package *self, size_t index, rd_error *error)
{
    worksheet own = {{&self->book, next_row},
                     {&self->book, &own, start_in_sheet, end_in_sheet},
                     .package = self};
    bool ok = rd_xml_part_open(&own.part, self->archive, self->sheets[index].target, error) &&
              rd_sheet_read(&own.sheet, self->sheets[index].name, error);
    rd_xml_part_close(&own.part);
    return ok;
}

static bool has_part(const package *self, const char *name)
{
    return zip_name_locate(self->archive, name, ZIP_FL_NOCASE) >= 0;
}

static bool read_package(package *self, rd_error *error)
{
    if (has_part(self, "content.xml") || has_part(self, "xl/workbook.bin"))
        return rd_fail(error, "this is %s, which is not read; save it as .xlsx",
                       has_part(self, "content.xml") ? "an OpenDocument file"
                                                     : "an .xlsb workbook");
    if (has_part(self, "_rels/.rels") && !read_relations(self, "", error))
        return false;
    const char *workbook = find_target(self, "officeDocument", NULL);
    if (!workbook)
        return rd_fail(error, "this is a ZIP archive, and no workbook; unpack it first");
    bool ok = read_relations(self, workbook, error) &&
              parse_whole((rd_xml_part){.start = start_in_workbook}, self, workbook, error) &&
              parse_whole((rd_xml_part){.start = start_in_styles}, self,
                          find_target(self, "styles", NULL), error) &&
              parse_whole((rd_xml_part){.start = start_in_texts, .end = end_in_texts}, self,
                          find_target(self, "sharedStrings", NULL), error);
    for (size_t i = 0; ok && i < self->book.sheet_count; i++)
        ok = read_sheet(self, i, error);
    return ok;
}

static bool read_xlsx(rd_table_reader *reader, const rd_table_file *file, rd_error *error)
{
    int descriptor = rd_table_file_reopen(file, error), code;
    if (descriptor < 0)
        return false;
    zip_t *archive = zip_fdopen(descriptor, 0, &code);
    if (!archive) {
        close(descriptor);
        return rd_fail(error, "it begins as a workbook does, but is cut short or damaged; copy or "
                              "save it again");
    }
    package *self = rd_allocate(1, sizeof *self);
    self->book.reader = reader;
    self->archive = archive;
    reader->container = "xlsx";
    bool ok = read_package(self, error);
    for (relation *each = self->relations; each < self->relations + self->relation_count; each++) {
        free(each->id);
        free(each->type);
        free(each->target);
    }
    for (size_t i = 0; i < self->book.sheet_count; i++)
        free(self->sheets[i].name);
    rd_workbook_release(&self->book);
    zip_discard(archive);
    free(self);
    return ok;
}

static bool is_xlsx(const rd_table_file *file)
{
    return rd_table_file_has(file, 0, "PK\3\4");
}

const rd_container rd_xlsx_container = {is_xlsx, read_xlsx};
