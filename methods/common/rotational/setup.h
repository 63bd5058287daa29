/* Which signals a rotational method uses, and what they mean. Not for the real-time thread. */
#pragma once

#include "acq/method.h"
#include "rheo/rheometer.h"

/* In standard uncertainties. Noise alone reaches it a few times in a million. */
enum { RD_SIGNIFICANT = 5 };

/* A live rig's channels, or a table's columns: one of the two is NULL. */
typedef struct {
    const rd_layout *layout;
    const rd_dataset *table;
} rd_signal_source;

/* A quantity can come as the transducer reads it, or as the sample feels it. */
typedef struct {
    const char *raw, *reduced;
} rd_role_pair;

bool rd_source_has_either(rd_signal_source source, rd_role_pair pair);

typedef struct {
    const char *role; /* NULL if the source has neither of the pair */
    bool raw;
    double to_raw; /* turns it into an angle, a torque or a force */
} rd_signal;

/* The places of the signals in lists of them. Lists of columns end with the temperature. */
enum { RD_LOAD, RD_MOTION, RD_PAIR, RD_THRUST = RD_PAIR, RD_MAX_SIGNALS };
enum { RD_TEMPERATURE = RD_MAX_SIGNALS, RD_COLUMNS };

typedef struct {
    rd_signal signals[RD_MAX_SIGNALS];
    rd_rheometer rheometer;
    double temperature;                  /* as stated, or NaN */
    double linearity, settling, heating; /* the tolerances */
} rd_rotational_setup;

/* Needs torque or stress, and one of `motion`. Looks for a thrust only if `with_thrust`. */
bool rd_rotational_setup_read(rd_rotational_setup *self, const rd_settings *settings,
                              rd_signal_source source, rd_role_pair motion, bool with_thrust,
                              rd_error *error);
/* The same, for angle or strain and without thrust. */
bool rd_oscillatory_setup_read(rd_rotational_setup *self, const rd_settings *settings,
                               rd_signal_source source, rd_error *error);

/* NULL if the setup has no such signal. */
const char *rd_rotational_role(const rd_rotational_setup *self, size_t column);

/* The rheometer at a measured temperature. If that is NaN, it is replaced by the stated one. */
rd_rheometer rd_rotational_rheometer_at(const rd_rotational_setup *self, double *temperature);

/* Flags that all rotational methods share. The first returns whether a signal is clipped. */
bool rd_flag_clipping(rd_builder *builder, const rd_rotational_setup *setup,
                      const bool clipped[RD_COLUMNS]);
void rd_flag_dead_channel(rd_builder *builder, const char *role);
void rd_flag_spike(rd_builder *builder, const char *role);
void rd_flag_torque_floor(rd_builder *builder, const rd_rheometer *rheometer, double torque);
void rd_flag_uncorrected_gap(rd_builder *builder, const rd_rheometer *rheometer,
                             double temperature);
