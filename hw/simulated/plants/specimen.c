#include "hw/simulated/plants/specimen.h"

#include <math.h>

#include "hw/simulated/plant.h"

/*
 * SRM 2491 at 25 degC: non-negative least squares, weighted by the certified uncertainties, on the
 * 96 points of NIST SP 260-147, with that publication's shift factors.
 */
static const double SRM_MODULI[] = {30893, 17622, 13067, 4539.7, 877.48, 107.46, 4.882};
static const double SRM_TIMES[] = {0.00177828, 0.00562341, 0.0177828, 0.0562341,
                                   0.177828,   0.562341,   1.77828};
#define SRM_TEMPERATURE 298.15
#define SRM_C1 6.64
#define SRM_C2 299.4
#define SRM_EXPANSION 9.2e-4

/* Gauss-Legendre on [0, 1]. Between plates the strain grows with the radius. */
static const double RING_RADII[RD_SPECIMEN_RINGS] = {0.0694318442029737, 0.3300094782075719,
                                                     0.6699905217924281, 0.9305681557970263};
static const double RING_WIDTHS[RD_SPECIMEN_RINGS] = {0.1739274225687269, 0.3260725774312731,
                                                      0.3260725774312731, 0.1739274225687269};

/* What the rig file leaves out is as in NIST's measurements. */
static void shape_fixture(rd_specimen *self, const rd_settings *settings)
{
    double radius = self->radius = rd_plant_number(
        settings, "geometry.radius", rd_plant_number(settings, "geometry.diameter", 0.05) / 2);
    double gap = self->gap = rd_plant_number(settings, "geometry.gap", 0.001);
    double density = rd_plant_number(settings, "fluid.density", 0);
    self->inertial_thrust = -0.075 * M_PI * density * pow(radius, 4);
    if (rd_settings_is(settings, "geometry.kind", "cone-plate")) {
        self->strain_per_radian = 1 / tan(rd_plant_number(settings, "geometry.cone_angle", 0.0399));
        self->torque_per_stress = 2 * M_PI * pow(radius, 3) / 3;
        self->thrust_per_n1 = M_PI * radius * radius / 2;
    } else if (rd_settings_is(settings, "geometry.kind", "concentric-cylinders")) {
        double inner = radius * radius, outer = pow(radius + gap, 2);
        double length = rd_plant_number(settings, "geometry.length", 3 * radius);
        self->strain_per_radian = (outer + inner) / (outer - inner);
        self->torque_per_stress = 4 * M_PI * length * inner * outer / (outer + inner);
        self->inertial_thrust = 0;
    } else if (rd_settings_is(settings, "geometry.kind", "constants")) {
        self->strain_per_radian = rd_plant_number(settings, "geometry.strain_constant", 1);
        self->torque_per_stress = 1 / rd_plant_number(settings, "geometry.stress_constant", 1);
        self->thrust_per_n1 = 1 / rd_plant_number(settings, "geometry.normal_stress_constant", 1);
        self->inertial_thrust = 0;
    } else {
        /* With no fixture named, sensors of strain and stress see one uniform shear. */
        self->plates = rd_settings_stated(settings, "geometry.kind");
        self->gap_expansion = rd_plant_number(settings, "geometry.gap_expansion", 0);
        self->gap_temperature =
            rd_plant_number(settings, "geometry.gap_temperature", SRM_TEMPERATURE);
        self->strain_per_radian = radius / gap;
        self->torque_per_stress = M_PI * pow(radius, 3) / 2;
        self->thrust_per_n1 = M_PI * radius * radius / 4;
    }
}

static void add_mode(rd_specimen *self, double modulus, double time)
{
    rd_specimen_mode mode = {modulus, time, .radius = 1, .torque_area = 1, .thrust_area = 1};
    if (!self->plates || self->mobility == 0) {
        self->modes[self->count++] = mode;
        return;
    }
    for (size_t i = 0; i < RD_SPECIMEN_RINGS; i++) {
        mode.radius = RING_RADII[i];
        mode.thrust_area = 4 * mode.radius * RING_WIDTHS[i];
        mode.torque_area = mode.thrust_area * mode.radius;
        self->modes[self->count++] = mode;
    }
}

bool rd_specimen_setup(rd_specimen *self, const rd_settings *settings, double step, rd_error *error)
{
    size_t count, time_count;
    const double *moduli = rd_settings_list(settings, &count, "simulation.moduli");
    const double *times = rd_settings_list(settings, &time_count, "simulation.relaxation_times");
    if (count != time_count || count > RD_SPECIMEN_MODES)
        return rd_fail(error,
                       "simulation.moduli lists %zu and simulation.relaxation_times %zu: "
                       "give one of each for every mode, %d at most",
                       count, time_count, RD_SPECIMEN_MODES);
    *self =
        (rd_specimen){.step = step,
                      .mobility = rd_settings_number(settings, "simulation.mobility"),
                      .thixotropy = rd_settings_number(settings, "simulation.thixotropy"),
                      .thixotropy_time = rd_settings_number(settings, "simulation.thixotropy_time"),
                      .curing = rd_settings_number(settings, "simulation.curing"),
                      .structure = 1,
                      .shifts = count == 0};
    if (self->shifts) {
        moduli = SRM_MODULI;
        times = SRM_TIMES;
        count = RD_COUNT(SRM_MODULI);
    }
    shape_fixture(self, settings);
    for (size_t i = 0; i < count; i++)
        add_mode(self, moduli[i], times[i]);
    return true;
}

static void weigh(rd_specimen_mode *mode, double mobility)
{
    double relaxation = mode->relaxation * (1 + mobility * (mode->xx + mode->yy));
    double damping = 1 / (1 + relaxation);
    mode->keep = (1 - relaxation) * damping;
    mode->take = (1 + mode->yy) * damping;
}

static void stiffen(rd_specimen *self)
{
    self->stiffening = self->by_temperature * (1 + self->thixotropy * self->structure) *
                       (1 + self->curing * self->age);
}

void rd_specimen_age(rd_specimen *self, double time, double velocity)
{
    if (self->thixotropy > 0) {
        double strain = fabs(velocity) * self->strain_per_radian * self->thixotropy_time;
        self->structure += expm1((self->age - time) / self->thixotropy_time) *
                           (self->structure - 1 / (1 + strain));
    }
    self->age = time;
    stiffen(self);
}

void rd_specimen_set_temperature(rd_specimen *self, double temperature)
{
    double rise = self->shifts ? temperature - SRM_TEMPERATURE : 0;
    double slowing = exp(-SRM_C1 * rise / (SRM_C2 + rise));
    self->by_temperature = (1 + rise / SRM_TEMPERATURE) * (1 - SRM_EXPANSION * rise);
    stiffen(self);
    for (size_t i = 0; i < self->count; i++) {
        self->modes[i].relaxation = self->step / (2 * slowing * self->modes[i].time);
        weigh(&self->modes[i], self->mobility);
    }
    if (self->plates)
        self->strain_per_radian =
            self->radius /
            (self->gap - self->gap_expansion * (temperature - self->gap_temperature));
}

/* A mode's xy for each radian of twist. */
static double complex response(const rd_specimen *self, const rd_specimen_mode *mode,
                               double frequency)
{
    double complex deborah = I * tan(frequency * self->step / 2) / mode->relaxation;
    return self->strain_per_radian * mode->radius * deborah / (1 + deborah);
}

double complex rd_specimen_stiffness(const rd_specimen *self, double frequency)
{
    double complex stress = 0;
    for (const rd_specimen_mode *mode = self->modes; mode < self->modes + self->count; mode++)
        stress += mode->modulus * mode->torque_area * response(self, mode, frequency);
    return self->stiffening * self->torque_per_stress * stress;
}

void rd_specimen_precondition(rd_specimen *self, double frequency, double complex twist)
{
    for (rd_specimen_mode *mode = self->modes; mode < self->modes + self->count; mode++)
        mode->xy = cimag(response(self, mode, frequency) * twist);
}

rd_specimen_forecast rd_specimen_predict(rd_specimen *self)
{
    double relaxed = 0, stiffness = 0;
    for (rd_specimen_mode *mode = self->modes; mode < self->modes + self->count; mode++) {
        if (self->mobility > 0)
            weigh(mode, self->mobility);
        double weight = mode->modulus * mode->torque_area;
        relaxed += weight * mode->keep * mode->xy;
        stiffness += weight * mode->take * mode->radius;
    }
    double scale = self->stiffening * self->torque_per_stress;
    return (rd_specimen_forecast){scale * relaxed, scale * stiffness * self->strain_per_radian};
}

static double relax_normal(const rd_specimen_mode *mode, double mobility, double stress,
                           double source)
{
    double relaxation = mode->relaxation * (1 + mobility * stress);
    return (stress * (1 - relaxation) + source) / (1 + relaxation);
}

double rd_specimen_twist(rd_specimen *self, double twist)
{
    double thrust = 0, rim_strain = twist * self->strain_per_radian;
    for (rd_specimen_mode *mode = self->modes; mode < self->modes + self->count; mode++) {
        double strain = rim_strain * mode->radius, before = mode->xy;
        mode->xy = mode->keep * before + mode->take * strain;
        double stretch = (before + mode->xy) * strain;
        if (self->mobility > 0) {
            double drag =
                self->mobility * mode->relaxation * (before * before + mode->xy * mode->xy);
            mode->xx = relax_normal(mode, self->mobility, mode->xx, stretch - drag);
            mode->yy = relax_normal(mode, self->mobility, mode->yy, -drag);
        } else {
            mode->xx = mode->keep * mode->xx + mode->take * stretch;
        }
        /* A cone feels N1 = xx - yy; plates feel N1 - N2, where N2 = yy. */
        thrust +=
            mode->modulus * mode->thrust_area * (mode->xx - (self->plates ? 2 : 1) * mode->yy);
    }
    return self->stiffening * self->thrust_per_n1 * thrust;
}
