#include "acq/method.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

rd_names rd_method_names(bool (*is_wanted)(const rd_method *method), const char *before_last)
{
    const rd_method *last = NULL, *method = NULL;
    for (size_t i = 0; (method = rd_method_at(i)); i++)
        last = !is_wanted || is_wanted(method) ? method : last;
    rd_names names = {""};
    for (size_t i = 0, used = 0; (method = rd_method_at(i)); i++, used = strlen(names.text))
        if (!is_wanted || is_wanted(method))
            snprintf(names.text + used, sizeof names.text - used, "%s%s",
                     !used            ? ""
                     : method == last ? before_last
                                      : ", ",
                     method->name);
    return names;
}

const rd_method *rd_method_find(const char *name, rd_error *error)
{
    for (size_t i = 0; rd_method_at(i); i++)
        if (strcasecmp(rd_method_at(i)->name, name) == 0)
            return rd_method_at(i);
    rd_error_set(error, "there is no method \"%s\": choose one of %s", name,
                 rd_method_names(NULL, ", ").text);
    return NULL;
}

static bool is_live(const rd_method *method)
{
    return method->meter;
}

const rd_method *rd_method_of_rig(const rd_settings *settings, rd_error *error)
{
    const char *name = rd_settings_text(settings, "method");
    const rd_method *method = name ? rd_method_find(name, NULL) : NULL;
    if (!name)
        rd_error_set(error, "the rig names no method: add a line such as \"method: oscillation\"");
    else if (!method)
        rd_error_set(error, "there is no method \"%s\": choose one of %s", name,
                     rd_method_names(is_live, ", ").text);
    if (!method || is_live(method))
        return method;
    rd_error_set(error, "the method %s works on files only: use `rheodaq analyze`", name);
    return NULL;
}
