#pragma once

/* The build reads it from here. */
#define RD_VERSION "0.1.0"
