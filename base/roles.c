#include "base/roles.h"

#include <string.h>

/* clang-format off */
const rd_channel_role RD_CHANNEL_ROLES[] = {
    {"angle", "rad"}, {"strain", "1"}, {"torque", "N.m"}, {"stress", "Pa"}, {"normal_force", "N"},
    {"angular_velocity", "rad/s"}, {"shear_rate", "1/s"}, {"n1", "Pa"}, {"temperature", "K"},
    {"pressure", "Pa"}, {"counter_pressure", "Pa"}, {"upper_gate", "V"}, {"lower_gate", "V"},
    {"piston_speed", "m/s"}, {"piston_position", "m"}, {"voltage", "V"}, {0},
};
/* clang-format on */

const char *rd_channel_role_unit(const char *role)
{
    const rd_channel_role *each = RD_CHANNEL_ROLES;
    while (each->name && strcmp(each->name, role) != 0)
        each++;
    return each->unit;
}
