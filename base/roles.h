/* What a channel can measure. Any thread. */
#pragma once

typedef struct {
    const char *name;
    const char *unit; /* SI, as base/units.h spells it */
} rd_channel_role;

/* Ends with a NULL name. */
extern const rd_channel_role RD_CHANNEL_ROLES[];

/* NULL if it is no role. */
const char *rd_channel_role_unit(const char *role);
