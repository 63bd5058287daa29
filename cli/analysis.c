#include "cli/analysis.h"

#include <string.h>

#include "tables/table.h"

static void show(void *context, const ProtobufCMessage *table)
{
    rd_sink *sink = context;
    sink->emit(sink, table);
}

static bool describe(const rd_arguments *arguments, const rd_settings *settings, rd_sink *sink,
                     rd_error *damage, rd_error *error)
{
    rd_table_request request = {.settings = settings, .damage = damage};
    request.columns = rd_argument_list(arguments, "column", &request.column_count);
    for (size_t i = 1; i < arguments->operand_count; i++)
        if (!rd_table_describe(arguments->operands[i], &request, &(rd_table_viewer){show, sink},
                               error))
            return false;
    return true;
}

bool rd_analysis_run(const rd_arguments *arguments, const rd_settings *settings, rd_sink *sink,
                     rd_error *damage, rd_error *error)
{
    if (strcmp(arguments->operands[0], "table") == 0)
        return describe(arguments, settings, sink, damage, error);
    const rd_method *method = rd_method_find(arguments->operands[0], error);
    if (!method)
        return false;
    rd_table_request request = {.roles = method->roles, .settings = settings, .damage = damage};
    rd_datasets tables = {0};
    bool ok = true;
    if (method->reference_file && rd_settings_stated(settings, "%s", method->reference_file))
        ok = rd_table_read(rd_settings_text(settings, "%s", method->reference_file),
                           &(rd_table_request){.roles = method->roles}, &tables, error);
    request.columns = rd_argument_list(arguments, "column", &request.column_count);
    for (size_t i = 1; ok && i < arguments->operand_count; i++)
        ok = rd_table_read(arguments->operands[i], &request, &tables, error);
    ok = ok && method->analyze(settings, &tables, sink, error);
    rd_datasets_release(&tables);
    return ok;
}
