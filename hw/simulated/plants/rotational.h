/* A simulated rotational rheometer: a motor, a frame that gives, a fluid, and its bath. */
#pragma once

#include "hw/plant.h"

rd_plant *rd_rotational_plant_create(const rd_plant_setup *setup, rd_error *error);
