/* What `rheodaq devices` shows of a serial port. */
#pragma once

#include "hw/backend.h"

/* A port that the user has not named is left unopened, as opening it restarts most boards. */
rd_survey *rd_serial_survey(const rd_survey_request *request, rd_error *error);
