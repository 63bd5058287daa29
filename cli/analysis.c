#include "cli/analysis.h"

#include <string.h>

#include "tables/annotator.h"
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
    for (request.file_count = arguments->operand_count - 1; request.file_index < request.file_count;
         request.file_index++)
        if (!rd_table_describe(arguments->operands[request.file_index + 1], &request,
                               &(rd_table_viewer){show, sink}, error))
            return false;
    return true;
}

static bool check_one_deformation(const rd_datasets *tables, rd_error *error)
{
    for (const rd_dataset *table = tables->items; table < tables->items + tables->count; table++)
        if (table->is_tensile != tables->items->is_tensile)
            return rd_fail(error,
                           "%s: some tables are of tension and some of shear, which cannot be "
                           "taken together; give them apart, or pick one with table.step",
                           table->source);
    return true;
}

bool rd_analysis_run(const rd_arguments *arguments, const rd_settings *settings, rd_sink *sink,
                     rd_error *damage, rd_error *error)
{
    if (strcmp(arguments->operands[0], "table") == 0)
        return describe(arguments, settings, sink, damage, error);
    const rd_method *method = rd_method_find(arguments->operands[0], error);
    return method && rd_analysis_run_method(method, arguments, settings, sink, damage, error);
}

bool rd_analysis_run_method(const rd_method *method, const rd_arguments *arguments,
                            const rd_settings *settings, rd_sink *sink, rd_error *damage,
                            rd_error *error)
{
    rd_table_request request = {.roles = method->roles, .settings = settings, .damage = damage};
    rd_datasets tables = {0};
    bool ok = true;
    if (method->reference_file && rd_settings_stated(settings, "%s", method->reference_file))
        ok = rd_table_read(rd_settings_text(settings, "%s", method->reference_file),
                           &(rd_table_request){.roles = method->roles}, &tables, error);
    request.columns = rd_argument_list(arguments, "column", &request.column_count);
    request.file_count = arguments->operand_count - 1;
    for (; ok && request.file_index < request.file_count; request.file_index++)
        ok = rd_table_read(arguments->operands[request.file_index + 1], &request, &tables, error);
    rd_annotator annotator;
    rd_annotator_begin(&annotator, &tables, sink);
    ok = ok && check_one_deformation(&tables, error) &&
         method->analyze(settings, &tables, &annotator.sink, error);
    rd_annotator_end(&annotator);
    if (!ok && tables.count && tables.items->is_ours && rd_dataset_numbers(tables.items, "torque"))
        rd_error_set(error, "%s; or measure a recording's raw counts again with `rheodaq replay`",
                     error->message);
    rd_datasets_release(&tables);
    return ok;
}
