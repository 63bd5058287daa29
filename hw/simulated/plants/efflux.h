/*
 * Bulbs that empty through capillaries under a head, an applied pressure or both, and are filled
 * again: gravity and Bingham viscometers, and the cells of ASTM D5481.
 */
#pragma once

#include "hw/plant.h"

rd_plant *rd_efflux_plant_create(const rd_plant_setup *setup, rd_error *error);
