#include "tables/containers/xml_part.h"

#include <string.h>

#include "base/memory.h"

enum { CHUNK_SIZE = 1 << 16, MAX_DEPTH = 64, MAX_EXPAT_MIB = 64 };

static const char *without_prefix(const char *name)
{
    const char *colon = strchr(name, ':');
    return colon ? colon + 1 : name;
}

const char *rd_xml_attribute(const char **attributes, const char *name)
{
    for (; *attributes; attributes += 2)
        if (strcmp(without_prefix(*attributes), name) == 0)
            return attributes[1];
    return "";
}

static void after_event(rd_xml_part *self)
{
    self->last_event = self->fed;
    if (*self->fault.message)
        XML_StopParser(self->parser, XML_FALSE);
}

static void on_start(void *context, const char *name, const char **attributes)
{
    rd_xml_part *self = context;
    if (++self->depth > MAX_DEPTH)
        rd_error_set(&self->fault, "its XML is nested deeper than the limit of %d", MAX_DEPTH);
    else
        self->start(self, without_prefix(name), attributes);
    after_event(self);
}

static void on_end(void *context, const char *name)
{
    rd_xml_part *self = context;
    self->depth--;
    if (self->end && !*self->fault.message)
        self->end(self, without_prefix(name));
    after_event(self);
}

static void on_text(void *context, const char *text, int size)
{
    rd_xml_part *self = context;
    if (!self->keeps_text)
        return;
    self->text = rd_reserve(self->text, &self->capacity, self->length + (size_t)size + 1, 1);
    memcpy(self->text + self->length, text, (size_t)size);
    self->length += (size_t)size;
    if (self->length > RD_MAX_LINE_SIZE) {
        rd_error_set(&self->fault, "a cell is longer than the limit of %d MiB",
                     RD_MAX_LINE_SIZE >> 20);
        after_event(self);
    }
}

/* Entities can only be declared here, so none is ever expanded or fetched. */
static void on_doctype(void *context, const char *name, const char *system_id,
                       const char *public_id, int has_subset)
{
    (void)name, (void)system_id, (void)public_id, (void)has_subset;
    rd_xml_part *self = context;
    rd_error_set(&self->fault, "its XML declares a document type or entities, which no workbook "
                               "needs; save it again from a spreadsheet");
    after_event(self);
}

/* Expat remembers each name that it meets, and so its memory needs a limit of its own. */
static _Thread_local size_t expat_bytes;

static void *expat_reallocate(void *block, size_t size)
{
    expat_bytes += size;
    return expat_bytes > MAX_EXPAT_MIB << 20 ? NULL : realloc(block, size);
}

static void *expat_allocate(size_t size)
{
    return expat_reallocate(NULL, size);
}

static bool fail_as_damaged(const char *cause, rd_error *error)
{
    return rd_fail(error, "the workbook is damaged (%s); save it again", cause);
}

bool rd_xml_part_open(rd_xml_part *self, zip_t *archive, const char *name, rd_error *error)
{
    static const XML_Memory_Handling_Suite MEMORY = {expat_allocate, expat_reallocate, free};
    zip_stat_t status;
    if (zip_stat(archive, name, ZIP_FL_NOCASE, &status) != 0)
        return rd_fail(error, "the workbook is damaged (it lacks %.100s); save it again", name);
    if (status.encryption_method != ZIP_EM_NONE)
        return rd_fail(error, "it is encrypted; save it without a password");
    self->declared = (double)status.size;
    if (!rd_workbook_unpack(self->book, self->declared, error))
        return false;
    self->file = zip_fopen_index(archive, status.index, 0);
    if (!self->file)
        return fail_as_damaged(zip_strerror(archive), error);
    expat_bytes = 0;
    self->parser = XML_ParserCreate_MM(NULL, &MEMORY, NULL);
    if (!self->parser)
        return rd_fail(error, "out of memory");
    XML_SetUserData(self->parser, self);
    XML_SetElementHandler(self->parser, on_start, on_end);
    XML_SetCharacterDataHandler(self->parser, on_text);
    XML_SetStartDoctypeDeclHandler(self->parser, on_doctype);
    return true;
}

static enum XML_Status feed(rd_xml_part *self)
{
    void *chunk = XML_GetBuffer(self->parser, CHUNK_SIZE);
    zip_int64_t size = chunk ? zip_fread(self->file, chunk, CHUNK_SIZE) : 0;
    self->fed += (double)size;
    if (size < 0)
        fail_as_damaged(zip_file_strerror(self->file), &self->fault);
    else if (self->fed > self->declared)
        fail_as_damaged("it unpacks to more than it says", &self->fault);
    else if (self->fed - self->last_event > RD_MAX_LINE_SIZE)
        rd_error_set(&self->fault, "a cell or tag is longer than the limit of %d MiB",
                     RD_MAX_LINE_SIZE >> 20);
    else if (chunk)
        return XML_ParseBuffer(self->parser, (int)size, size == 0);
    return XML_STATUS_ERROR;
}

bool rd_xml_part_parse(rd_xml_part *self, rd_error *error)
{
    for (enum XML_Status status = XML_STATUS_OK; status == XML_STATUS_OK && !self->has_ended;) {
        status = self->is_paused ? XML_ResumeParser(self->parser) : feed(self);
        if (*self->fault.message)
            return rd_fail(error, "%s", self->fault.message);
        if (status == XML_STATUS_ERROR)
            return fail_as_damaged(XML_ErrorString(XML_GetErrorCode(self->parser)), error);
        XML_ParsingStatus now;
        XML_GetParsingStatus(self->parser, &now);
        self->is_paused = now.parsing == XML_SUSPENDED;
        self->has_ended = now.parsing == XML_FINISHED;
    }
    return true;
}

void rd_xml_part_pause(rd_xml_part *self)
{
    XML_StopParser(self->parser, XML_TRUE);
}

char *rd_xml_part_take_text(rd_xml_part *self)
{
    self->text = rd_reserve(self->text, &self->capacity, self->length + 1, 1);
    self->text[self->length] = '\0';
    self->length = 0;
    return self->text;
}

void rd_xml_part_close(rd_xml_part *self)
{
    if (self->parser)
        XML_ParserFree(self->parser);
    if (self->file)
        zip_fclose(self->file);
    free(self->text);
}
