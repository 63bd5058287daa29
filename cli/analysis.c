#include "cli/analysis.h"

#include <string.h>

#include "formats/table.h"

bool rd_analysis_run(const rd_arguments *arguments, const rd_settings *settings, rd_sink *sink,
                     rd_error *error)
{
    const rd_method *method = rd_method_find(arguments->operands[0], error);
    if (!method)
        return false;
    rd_table_request request = {.roles = method->roles, .settings = settings};
    rd_datasets tables = {0};
    bool ok = true;
    if (strcmp(method->name, "verify") == 0 && rd_settings_stated(settings, "certificate"))
        ok = rd_table_read(rd_settings_text(settings, "certificate"), &request, &tables, error);
    request.columns = rd_argument_list(arguments, "column", &request.column_count);
    for (size_t i = 1; ok && i < arguments->operand_count; i++)
        ok = rd_table_read(arguments->operands[i], &request, &tables, error);
    ok = ok && method->analyze(settings, &tables, sink, error);
    rd_datasets_release(&tables);
    return ok;
}
