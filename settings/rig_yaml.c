#include "settings/rig_yaml.h"

#include <ctype.h>
#include <string.h>
#include <yaml.h>

#include "base/memory.h"
#include "base/text.h"

enum { MAX_DEPTH = 16, MAX_ANCHORS = 1000, MAX_ENTRIES = 4000, MAX_NODES = 100000 };
enum { MAX_KEY = 200, MAX_EXPANSION = 4 << 20 };

typedef struct {
    yaml_document_t document;
    const char *path;
    rd_rig_entries *entries;
    size_t nodes, bytes; /* visited so far, those behind aliases too */
    rd_error *error;
} flattening;

static bool visit(flattening *self, const char *key, const yaml_node_t *node, size_t line,
                  int depth);

char *rd_rig_key(const char *typed, size_t length)
{
    char *part = rd_format("%.*s", (int)(length < MAX_KEY ? length : MAX_KEY), typed);
    char *key = rd_rig_value(part);
    free(part);
    for (char *c = key; *c; c++)
        *c = (char)tolower((unsigned char)*c);
    return key;
}

char *rd_rig_value(const char *typed)
{
    static const char *const QUOTES[][2] = {{"“", "”"}, {"‘", "’"}, {"„", "“"}};
    typed += strspn(typed, " \t\n");
    size_t length = strlen(typed);
    while (length && strchr(" \t\n", typed[length - 1]))
        length--;
    for (size_t i = 0; i < RD_COUNT(QUOTES); i++) {
        size_t size = strlen(QUOTES[i][0]);
        if (length >= 2 * size && strncmp(typed, QUOTES[i][0], size) == 0 &&
            strncmp(typed + length - size, QUOTES[i][1], size) == 0)
            return rd_format("%.*s", (int)(length - 2 * size), typed + size);
    }
    return rd_format("%.*s", (int)length, typed);
}

static bool fail_to_parse(const yaml_parser_t *parser, const char *text, const char *path,
                          rd_error *error)
{
    size_t line = parser->problem_mark.line;
    for (size_t i = 0; parser->error == YAML_READER_ERROR && i < parser->problem_offset; i++)
        line += text[i] == '\n';
    const char *start = text;
    for (size_t i = 0; i < line && strchr(start, '\n'); i++)
        start = strchr(start, '\n') + 1;
    if (start[strspn(start, " ")] == '\t')
        return rd_fail(error, "%s:%zu: a tab indents this line: YAML takes only spaces", path,
                       line + 1);
    return rd_fail(error, "%s:%zu: not YAML (%s): check the indentation, and the \": \" after keys",
                   path, line + 1, parser->problem ? parser->problem : "unreadable");
}

static bool has_anchor(const yaml_event_t *event)
{
    return event->type == YAML_ALIAS_EVENT ||
           (event->type == YAML_SCALAR_EVENT && event->data.scalar.anchor) ||
           (event->type == YAML_MAPPING_START_EVENT && event->data.mapping_start.anchor) ||
           (event->type == YAML_SEQUENCE_START_EVENT && event->data.sequence_start.anchor);
}

/* libyaml's cost is quadratic in depth and in anchors, so these are counted before it loads. */
static bool check_limits(yaml_parser_t *parser, const char *text, const char *path, rd_error *error)
{
    int depth = 0, anchors = 0, documents = 0;
    for (yaml_event_type_t type = YAML_NO_EVENT; type != YAML_STREAM_END_EVENT;) {
        yaml_event_t event;
        if (!yaml_parser_parse(parser, &event))
            return fail_to_parse(parser, text, path, error);
        type = event.type;
        size_t line = event.start_mark.line + 1;
        documents += depth == 0 && type == YAML_MAPPING_START_EVENT;
        depth += type == YAML_MAPPING_START_EVENT || type == YAML_SEQUENCE_START_EVENT;
        depth -= type == YAML_MAPPING_END_EVENT || type == YAML_SEQUENCE_END_EVENT;
        anchors += has_anchor(&event);
        yaml_event_delete(&event);
        if (depth > MAX_DEPTH)
            return rd_fail(error, "%s:%zu: nested past the limit of %d levels", path, line,
                           MAX_DEPTH);
        if (anchors > MAX_ANCHORS)
            return rd_fail(error, "%s:%zu: past the limit of %d anchors and aliases", path, line,
                           MAX_ANCHORS);
        if (documents > 1)
            return rd_fail(error, "%s:%zu: a second YAML document begins: remove the \"---\"", path,
                           line);
    }
    return true;
}

static const yaml_node_t *node_at(flattening *self, int index)
{
    return yaml_document_get_node(&self->document, index);
}

static const char *scalar(const yaml_node_t *node)
{
    return (const char *)node->data.scalar.value;
}

static bool charge(flattening *self, const yaml_node_t *node, size_t line, int depth)
{
    self->bytes += node->type == YAML_SCALAR_NODE ? node->data.scalar.length : 0;
    if (++self->nodes <= MAX_NODES && self->bytes <= MAX_EXPANSION && depth <= MAX_DEPTH &&
        self->entries->count < MAX_ENTRIES)
        return true;
    return rd_fail(self->error,
                   "%s:%zu: with its aliases written out, the file is past the limit of %d "
                   "settings, %d values or %d levels",
                   self->path, line, MAX_ENTRIES, MAX_NODES, MAX_DEPTH);
}

static void add(flattening *self, const char *key, const char *text, size_t line)
{
    rd_rig_entries *list = self->entries;
    list->items = rd_reserve(list->items, &list->capacity, list->count + 1, sizeof *list->items);
    list->items[list->count++] = (rd_rig_entry){rd_copy_text(key), rd_rig_value(text), line};
}

/* YAML's "<<": what the map itself states replaces what it took from the other. */
static void drop_overridden(rd_rig_entries *list, size_t first_merged, size_t first_own)
{
    size_t kept = first_merged;
    for (size_t i = first_merged; i < list->count; i++) {
        bool overridden = false;
        for (size_t own = first_own; i < first_own && own < list->count; own++)
            overridden |= strcmp(list->items[i].key, list->items[own].key) == 0;
        if (overridden) {
            free(list->items[i].key);
            free(list->items[i].text);
        } else {
            list->items[kept++] = list->items[i];
        }
    }
    list->count = kept;
}

static bool visit_pairs(flattening *self, const char *parent, const yaml_node_t *node, bool merges,
                        int depth)
{
    for (const yaml_node_pair_t *pair = node->data.mapping.pairs.start;
         pair < node->data.mapping.pairs.top; pair++) {
        const yaml_node_t *name = node_at(self, pair->key);
        size_t line = name->start_mark.line + 1;
        if (name->type != YAML_SCALAR_NODE)
            return rd_fail(self->error, "%s:%zu: a key must be a plain word", self->path, line);
        if (merges != (strcmp(scalar(name), "<<") == 0))
            continue;
        char *word = rd_rig_key(scalar(name), merges ? 0 : name->data.scalar.length);
        char *key = rd_format("%s%s%s", parent, *parent && *word ? "." : "", word);
        bool ok = visit(self, key, node_at(self, pair->value), line, depth + 1);
        free(key);
        free(word);
        if (!ok)
            return false;
    }
    return true;
}

static bool visit_map(flattening *self, const char *key, const yaml_node_t *node, int depth)
{
    size_t first_merged = self->entries->count;
    if (!visit_pairs(self, key, node, true, depth))
        return false;
    size_t first_own = self->entries->count;
    if (!visit_pairs(self, key, node, false, depth))
        return false;
    drop_overridden(self->entries, first_merged, first_own);
    return true;
}

/* Whether YAML has cut what may be one number, as in [20,5]. */
static bool is_cut_in_two(flattening *self, const yaml_node_item_t *item)
{
    const yaml_node_t *left = node_at(self, item[0]), *right = node_at(self, item[1]);
    return left->type == YAML_SCALAR_NODE && right->type == YAML_SCALAR_NODE &&
           left->end_mark.index + 1 == right->start_mark.index &&
           isdigit((unsigned char)*scalar(right));
}

static bool visit_list(flattening *self, const char *key, const yaml_node_t *node, size_t line,
                       int depth)
{
    const yaml_node_item_t *items = node->data.sequence.items.start;
    size_t count = node->data.sequence.items.top - items, length = 0, capacity = 0;
    bool of_values = count == 0 || node_at(self, items[0])->type == YAML_SCALAR_NODE, ok = true;
    bool keeps_commas = false; /* as typed, for the setting to judge */
    for (size_t i = 0; i + 1 < count; i++)
        keeps_commas |= is_cut_in_two(self, items + i);
    char *joined = rd_allocate(1, 1);
    for (size_t i = 0; ok && i < count; i++) {
        const yaml_node_t *item = node_at(self, items[i]);
        if (of_values != (item->type == YAML_SCALAR_NODE)) {
            ok = rd_fail(self->error, "%s:%zu: the list %s mixes values with sections", self->path,
                         item->start_mark.line + 1, key);
        } else if (!of_values) {
            char *numbered = rd_format("%s.%zu", key, i + 1);
            ok = visit(self, numbered, item, item->start_mark.line + 1, depth + 1);
            free(numbered);
        } else if ((ok = charge(self, item, line, depth))) {
            /* A semicolon also follows a lone value, whose comma is then a decimal one. */
            const char *joint = i + 1 == count                   ? (count == 1 ? "; " : "")
                                : !keeps_commas                  ? "; "
                                : is_cut_in_two(self, items + i) ? ","
                                                                 : ", ";
            joined = rd_reserve(joined, &capacity, length + item->data.scalar.length + 3, 1);
            length += snprintf(joined + length, capacity - length, "%s%s", scalar(item), joint);
        }
    }
    if (ok && of_values)
        add(self, key, joined, line);
    free(joined);
    return ok;
}

static bool visit(flattening *self, const char *key, const yaml_node_t *node, size_t line,
                  int depth)
{
    if (!charge(self, node, line, depth))
        return false;
    if (node->type == YAML_MAPPING_NODE)
        return visit_map(self, key, node, depth);
    if (!*key)
        return rd_fail(self->error, "%s:%zu: a rig file is made of \"key: value\" lines",
                       self->path, line);
    if (node->type == YAML_SEQUENCE_NODE)
        return visit_list(self, key, node, line, depth);
    add(self, key, scalar(node), line);
    return true;
}

static bool load(yaml_parser_t *parser, const char *text, flattening *self)
{
    if (!yaml_parser_load(parser, &self->document))
        return fail_to_parse(parser, text, self->path, self->error);
    const yaml_node_t *root = yaml_document_get_root_node(&self->document);
    bool ok =
        root ? visit(self, "", root, root->start_mark.line + 1, 0)
             : rd_fail(self->error, "%s is empty: `rheodaq init` writes a rig file to start from",
                       self->path);
    yaml_document_delete(&self->document);
    return ok;
}

bool rd_rig_flatten(char *text, const char *path, rd_rig_entries *entries, rd_error *error)
{
    flattening self = {.path = path, .entries = entries, .error = error};
    size_t length = rd_text_plain_spaces(text); /* YAML takes no others */
    bool ok = true;
    for (int pass = 0; ok && pass < 2; pass++) {
        yaml_parser_t parser;
        if (!yaml_parser_initialize(&parser))
            return rd_fail(error, "out of memory");
        yaml_parser_set_input_string(&parser, (const unsigned char *)text, length);
        ok = pass == 0 ? check_limits(&parser, text, path, error) : load(&parser, text, &self);
        yaml_parser_delete(&parser);
    }
    return ok;
}

void rd_rig_entries_release(rd_rig_entries *self)
{
    for (size_t i = 0; i < self->count; i++) {
        free(self->items[i].key);
        free(self->items[i].text);
    }
    free(self->items);
    *self = (rd_rig_entries){0};
}
