#include "dsp/kernel.h"

#include <string.h>

/* The fastest first. */
static const rd_kernel *const KERNELS[] = {
#ifdef __x86_64__
    &rd_kernel_avx512,
    &rd_kernel_avx2,
#elif defined(__aarch64__)
    &rd_kernel_neon,
#endif
    &rd_kernel_plain,
};

const rd_kernel *rd_kernel_find(const char *name, rd_error *error)
{
    bool any = !name || strcmp(name, "auto") == 0;
    for (size_t i = 0; i < RD_COUNT(KERNELS); i++)
        if ((any || strcmp(name, KERNELS[i]->name) == 0) && KERNELS[i]->supported())
            return KERNELS[i];
    rd_error_set(error, "this processor cannot run a kernel named %s; set kernel to auto", name);
    return NULL;
}

const char *rd_correlator_kernel(const char *name, rd_error *error)
{
    const rd_kernel *kernel = rd_kernel_find(name, error);
    return kernel ? kernel->name : NULL;
}
