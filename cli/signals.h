/* A clean end on SIGINT, SIGTERM and SIGHUP. */
#pragma once

#include <stdbool.h>

/* Catches them from now on. Returns a descriptor that is readable once one has come. */
int rd_signals_catch(void);
bool rd_signals_caught(void);
