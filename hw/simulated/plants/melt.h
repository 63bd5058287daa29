/* A piston that pushes an Ellis fluid through the die of each bore, at one speed after another. */
#pragma once

#include "hw/plant.h"

rd_plant *rd_melt_plant_create(const rd_plant_setup *setup, rd_error *error);
