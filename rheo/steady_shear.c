#include "rheo/steady_shear.h"

#include <math.h>

/* Above this Reynolds number the quadratic law for the secondary flow is past 1 %. */
static const double HIGHEST_REYNOLDS = 4;
static const double CRITICAL_TAYLOR = 1700;

static void add_fluid_inertia(rd_steady_shear *self, const rd_rheometer *rheometer, double speed)
{
    const rd_geometry *geometry = &rheometer->geometry;
    double gap = rd_geometry_widest_gap(geometry), radius = geometry->radius;
    double reynolds = rheometer->density * speed * gap * gap / self->viscosity;
    if (isnan(reynolds))
        return;
    if (geometry->kind == RD_GEOMETRY_CYLINDERS) {
        self->beyond_simple_shear = reynolds * reynolds * radius / gap > CRITICAL_TAYLOR;
        return;
    }
    self->beyond_simple_shear = reynolds > HIGHEST_REYNOLDS;
    double suction = 0.075 * M_PI * rheometer->density * speed * speed * pow(radius, 4);
    self->inertial_n1 = suction * geometry->normal_stress_per_force;
    self->n1 += self->inertial_n1;
    if (geometry->kind != RD_GEOMETRY_CONE || !(reynolds > 0))
        return;
    /* The measured torque is (1 + 6.1e-4 Re^2) times the true one, with Re at the true viscosity:
     * so true / measured is the larger root of x^2 - x + 6.1e-4 Re^2, at the measured one. */
    double share = 0.5 + sqrt(fmax(0.25 - 6.1e-4 * reynolds * reynolds, 0));
    self->stress *= share;
    self->viscosity *= share;
}

rd_steady_shear rd_steady_shear_compute(const rd_rheometer *rheometer, const rd_rotation *rotation)
{
    const rd_geometry *geometry = &rheometer->geometry;
    double friction =
        rheometer->dry_friction + rheometer->viscous_friction * rotation->angular_velocity;
    rd_steady_shear self = {
        .shear_rate = rotation->angular_velocity * geometry->strain_per_radian,
        .stress = (rotation->torque - friction) * geometry->stress_per_torque,
        .n1 = rotation->normal_force * geometry->normal_stress_per_force,
        .inertial_n1 = NAN,
    };
    self.viscosity = self.stress / self.shear_rate;
    add_fluid_inertia(&self, rheometer, rotation->angular_velocity);
    double rim_speed = self.shear_rate * rd_geometry_widest_gap(geometry);
    self.heating = self.viscosity * rim_speed * rim_speed / (8 * rheometer->thermal_conductivity);
    return self;
}

static void add_source(rd_steady_budget *self, const char *name, double u)
{
    self->sources[self->count++] = (rd_steady_source){name, fabs(u)};
}

rd_estimate rd_reading_estimate(double value, const rd_reading_errors *errors, double stated)
{
    rd_quadrature sum = {0};
    rd_quadrature_add(&sum, errors->noise, errors->freedom);
    for (size_t i = 0; i < RD_SIGNAL_ERRORS; i++)
        rd_quadrature_add(&sum, errors->others[i], 0);
    rd_quadrature_add(&sum, stated, 0);
    return rd_quadrature_result(&sum, value);
}

static void add_readings(rd_steady_budget *self, const rd_reading_errors *load, double per_load,
                         const rd_reading_errors *velocity, double per_velocity)
{
    rd_estimate noise = {0, fabs(per_load * load->noise), load->freedom};
    if (!isnan(noise.u))
        noise = rd_estimate_widened(noise, per_velocity * velocity->noise, velocity->freedom);
    self->sources[self->count++] = (rd_steady_source){"noise", noise.u, noise.freedom};
    for (size_t i = 0; i < RD_SIGNAL_ERRORS; i++) {
        double u = hypot(per_load * load->others[i], per_velocity * velocity->others[i]);
        if (u > 0)
            add_source(self, RD_SIGNAL_ERROR_NAMES[i], u);
    }
}

void rd_steady_budget_compute(rd_steady_budget *self, const rd_rheometer *rheometer,
                              const rd_rotation *rotation, rd_load_kind load,
                              rd_steady_slopes slopes)
{
    const rd_geometry *geometry = &rheometer->geometry;
    rd_steady_shear shear = rd_steady_shear_compute(rheometer, rotation);
    bool torque = load == RD_LOAD_TORQUE;
    double value = torque ? shear.viscosity : shear.n1, slope = slopes.per_log_rate;
    double per_reading =
        torque ? geometry->stress_per_torque / shear.shear_rate : geometry->normal_stress_per_force;
    double u_reading =
        torque ? rd_transducer_uncertainty(rheometer->u.torque, rotation->torque)
               : rd_transducer_uncertainty(rheometer->u.normal_force, rotation->normal_force);
    double velocity = rotation->angular_velocity;
    rd_estimate rate = rd_reading_estimate(velocity, &rotation->of_velocity,
                                           velocity * rheometer->u.rotation_rate);

    *self = (rd_steady_budget){.shear_rate = rd_estimate_scaled(rate, geometry->strain_per_radian)};
    add_readings(self, torque ? &rotation->of_torque : &rotation->of_force, per_reading,
                 &rotation->of_velocity, value * slope / velocity);
    add_source(self, "repeatability", value * rheometer->u.repeatability);
    add_source(self, torque ? "torque" : "normal force", per_reading * u_reading);
    if (torque && rd_rheometer_has_friction(rheometer))
        add_source(self, "friction",
                   per_reading * rd_friction_uncertainty(rheometer, rotation->angular_velocity, 1));
    add_source(self, "rotation rate", value * slope * rheometer->u.rotation_rate);
    add_source(self, "temperature", value * slopes.per_kelvin * rheometer->u.temperature);
    rd_fixture_source fixture[RD_MAX_FIXTURE_SOURCES];
    size_t count = rd_fixture_sources(rheometer, load, slope, fixture);
    for (size_t i = 0; i < count; i++) {
        add_source(self, fixture[i].name, value * (fixture[i].load + slope * fixture[i].rate));
        self->shear_rate =
            rd_estimate_widened(self->shear_rate, fixture[i].rate * shear.shear_rate, 0);
    }
}
