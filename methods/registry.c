#include "methods/registry.h"

static const rd_method *const METHODS[] = {
#define RD_METHOD(folder) &rd_method_##folder,
#include "methods/registry.def"
};

const rd_method *rd_method_at(size_t index)
{
    return index < RD_COUNT(METHODS) ? METHODS[index] : NULL;
}
