/* A whole rheometer that states only its wiring, checked and run as `serve` does, on each driver.
 */
#include <complex.h>

#include "cli/service.h"
#include "settings/rig.h"
#include "tests/hw/comedi/fake_kernel.h"
#include "tests/hw/comedi/personalities.h"
#include "tests/support/testing.h"

#define CHANNELS                                                                                   \
    "channels: {strain: {input: 2, gain: 0.01 1/V}, stress: {input: 1, gain: 10 Pa/V}}\n"
#define RIG FAKE_DEVICE CHANNELS "method: oscillation\nfrequency: 1 Hz\nduration: 8 s\n"
#define DRIVE "drive: {kind: sine, level: 5 V}\n"
static const double STORAGE = 800, LOSS = 600;

static struct {
    size_t count;
    double complex modulus;
    double u95_loss;
} results;

static void keep(__attribute__((unused)) rd_stream *stream, const ProtobufCMessage *payload,
                 __attribute__((unused)) uint64_t first_scan, __attribute__((unused)) int64_t due)
{
    const Rheodaq__V1__Oscillation *result = (const Rheodaq__V1__Oscillation *)payload;
    if (payload->descriptor != &rheodaq__v1__oscillation__descriptor)
        return;
    if (result->n_flags > 0)
        fail_msg("%s: %s", fake.driver, result->flags[0]);
    results.count++;
    results.u95_loss = result->loss_modulus->u95;
    results.modulus = result->storage_modulus->value + I * result->loss_modulus->value;
}

/* Returns the refusal of `--check`; else runs the rig, and returns NULL. */
static const char *serve(const char *rig, const char *mend)
{
    static rd_error error;
    rd_settings *settings = rd_test_settings(rig);
    assert_true(!mend || rd_rig_assign(settings, mend, NULL));
    rd_service service;
    bool can_run = rd_service_open(&service, settings, &error);
    results.count = 0;
    if (can_run) {
        service.stream.publish = keep;
        service.device->layout.paced = false; /* the fake's clock serves one thread */
        assert_succeeds(rd_engine_launch(service.engine, &error), &error);
        while (!rd_engine_has_ended(service.engine))
            rd_engine_work(service.engine);
        assert_true(results.count >= 2);
    }
    assert_succeeds(rd_service_close(&service, can_run ? &error : NULL), &error);
    rd_settings_destroy(settings);
    return can_run ? NULL : error.message;
}

static double sample_in_another_drive(unsigned input, double time)
{
    double complex modulus = input == 1 ? (STORAGE + I * LOSS) / 1000 : 1;
    return 5 * cimag(modulus * cexp(2 * M_PI * I * time));
}

RD_TEST(each_measures_a_sample_that_another_drive_moves)
{
    for (size_t i = 0; fake_driver_at(i); i++) {
        fake_become(fake_driver_at(i));
        fake.volts = sample_in_another_drive;
        assert_null(serve(RIG, NULL));
        assert_near(cabs(results.modulus / (STORAGE + I * LOSS) - 1), 0, 1e-3);
    }
}

/* Nothing smooths the steps of its drive. */
static double spring(unsigned input, __attribute__((unused)) double time)
{
    double strain = -10 + 20.0 * fake.level / fake.subdevices[FAKE_OUTPUT].max_code;
    return strain * (input == 1 ? STORAGE / 1000 : 1);
}

RD_TEST(each_drives_a_spring_or_says_that_it_has_no_output)
{
    for (size_t i = 0; fake_driver_at(i); i++) {
        fake_become(fake_driver_at(i));
        fake.volts = spring;
        const char *refusal = serve(RIG DRIVE, NULL);
        if (fake.subdevices[FAKE_OUTPUT].type != COMEDI_SUBD_AO) {
            assert_contains(refusal, "or an external drive");
            continue;
        }
        assert_null(refusal);
        assert_relative(creal(results.modulus), STORAGE, 1e-3);
        assert_near(cimag(results.modulus), 0, fmax(2e-3 * STORAGE, results.u95_loss));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_measures_a_sample_that_another_drive_moves),
        cmocka_unit_test(each_drives_a_spring_or_says_that_it_has_no_output),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
