/* One XML file in a ZIP archive, parsed as it is unpacked. Names lose their namespace's prefix. */
#pragma once

#include <expat.h>
#include <zip.h>

#include "tables/containers/sheet.h"

/* Starts with its first four fields. */
typedef struct rd_xml_part rd_xml_part;
struct rd_xml_part {
    rd_workbook *book;
    void *context;
    void (*start)(rd_xml_part *self, const char *name, const char **attributes);
    void (*end)(rd_xml_part *self, const char *name); /* may be NULL */

    bool keeps_text; /* while this is set, characters are added to `text` */
    char *text;
    size_t length, capacity;
    rd_error fault; /* a handler may set it, which ends the parsing */

    zip_file_t *file;
    XML_Parser parser;
    size_t depth;
    double declared, fed; /* bytes */
    double last_event;
    bool is_paused, has_ended;
};

/* Close it even if this fails. */
bool rd_xml_part_open(rd_xml_part *self, zip_t *archive, const char *name, rd_error *error);
/* Parses until a handler pauses, or to the end. */
bool rd_xml_part_parse(rd_xml_part *self, rd_error *error);
void rd_xml_part_pause(rd_xml_part *self);
/* The characters that were kept since the last call. They hold until more are. */
char *rd_xml_part_take_text(rd_xml_part *self);
void rd_xml_part_close(rd_xml_part *self);

/* "" if there is none. */
const char *rd_xml_attribute(const char **attributes, const char *name);
