/* Fits to G(t) and J(t). Not for the real-time thread. */
#pragma once

#include "acq/method.h"

/* Whether the model that is named, or else the tables themselves, call for such a fit. */
bool rd_wants_transient_fit(const rd_settings *settings, const rd_datasets *tables);
bool rd_fit_transients(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                       rd_error *error);
/* Prints the names of the models of J(t), each after a "|". */
void rd_list_transient_models(FILE *stream);
