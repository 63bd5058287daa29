/* The methods' descriptors: rd_method_steady, and so on. */
#pragma once

#include "acq/method.h"

#define RD_METHOD(folder) extern const rd_method rd_method_##folder;
#include "methods/registry.def"
#undef RD_METHOD
