#include <hdf5.h>
#include <stdio.h>
#include <unistd.h>

#include "recording/export.h"
#include "tests/support/messages.h"
#include "tests/support/scratch.h"
#include "tests/support/testing.h"

static rd_error error;

static const char *text_of(const char *path)
{
    static char text[4096];
    FILE *file = fopen(path, "r");
    assert_non_null(file);
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    return text;
}

static const char *exported(rd_export_request request)
{
    assert_succeeds(rd_export(&request, &error), &error);
    return text_of(request.output);
}

static rd_export_list mixed_results(void)
{
    rd_export_list list = {0};
    Rheodaq__V1__Quantity rate = RHEODAQ__V1__QUANTITY__INIT, known = rate;
    rate.value = 0.1 + 0.2;
    known.value = -2.5;
    known.u = 0.1;
    known.uncertainty_case = RHEODAQ__V1__QUANTITY__UNCERTAINTY_U;

    Rheodaq__V1__Component gap = RHEODAQ__V1__COMPONENT__INIT;
    gap.name = "gap/tilt";
    gap.u = 0.05;
    Rheodaq__V1__Budget budget = RHEODAQ__V1__BUDGET__INIT;
    budget.quantity = "n1";
    budget.components = (Rheodaq__V1__Component *[]){&gap};
    budget.n_components = 1;
    Rheodaq__V1__Steady steady = RHEODAQ__V1__STEADY__INIT;
    steady.shear_rate = &rate;
    steady.n1 = &known;
    steady.time = NAN;
    steady.budgets = (Rheodaq__V1__Budget *[]){&budget};
    steady.n_budgets = 1;
    rd_export_list_add(&list, &steady.base);

    Rheodaq__V1__NormalStress estimate = RHEODAQ__V1__NORMAL_STRESS__INIT;
    estimate.n1 = &rate;
    estimate.flags = (char *[]){"one", "\"two\""};
    estimate.n_flags = 2;
    rd_export_list_add(&list, &estimate.base);
    return list;
}

RD_TEST(results_of_several_types_share_one_table)
{
    rd_export_list list = mixed_results();
    assert_string_equal(exported((rd_export_request){.list = &list, .output = "out.csv"}),
                        "type,shear_rate [1/s],n1 [Pa],u_n1 [Pa],directions,flags,"
                        "budgets.n1.components.gap_tilt.u [Pa]\n"
                        "steady,0.30000000000000004,-2.5,0.1,0,,0.05\n"
                        "normal_stress,,0.30000000000000004,,,\"one; \"\"two\"\"\",\n");
    assert_contains(exported((rd_export_request){.list = &list, .output = "out.jsonl"}),
                    "}\n{\"type\":\"normal_stress\",\"n1\":{\"value\":0.30000000000000004}");
    rd_export_list_release(&list);
}

RD_TEST(a_name_that_is_a_number_in_one_type_and_text_in_another_is_one_column)
{
    Rheodaq__V1__CellState cell = RHEODAQ__V1__CELL_STATE__INIT;
    cell.cell = 2;
    Rheodaq__V1__Hths hths = RHEODAQ__V1__HTHS__INIT;
    hths.cell = "left";
    rd_export_list list = {0};
    rd_export_list_add(&list, &cell.base);
    rd_export_list_add(&list, &hths.base);
    rd_export_request request = {
        .list = &list, .output = "out.csv", .prefixes = (const char *[]){""}, .prefix_count = 1};
    assert_string_equal(exported(request),
                        "type,cell,since [s],valid\ncell_state,2,0,\nhths,left,,false\n");
    rd_export_list_release(&list);
}

RD_TEST(an_absent_number_is_nan_in_hdf5)
{
    rd_export_list list = mixed_results();
    Rheodaq__V1__Steady bare = RHEODAQ__V1__STEADY__INIT;
    rd_export_list_add(&list, &bare.base);
    exported((rd_export_request){.list = &list, .output = "out.h5"});
    rd_export_list_release(&list);

    double u[2];
    hid_t file = H5Fopen("out.h5", H5F_ACC_RDONLY, H5P_DEFAULT);
    hid_t dataset = H5Dopen2(file, "result.steady/u_n1", H5P_DEFAULT);
    assert_int_equal(H5Dget_storage_size(dataset), sizeof u);
    assert_true(H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, u) >= 0);
    assert_true(u[0] == 0.1 && isnan(u[1]));
    H5Dclose(dataset);
    H5Fclose(file);
}

RD_TEST(text_never_starts_as_a_formula)
{
    char *const TEXTS[] = {"=1+1", "+1", "-1", "@A1", " =1", "\t=1", "'a", "a=1", "a;=1"};
    rd_export_list list = {0};
    for (size_t i = 0; i < RD_COUNT(TEXTS); i++) {
        Rheodaq__V1__NormalStress result = RHEODAQ__V1__NORMAL_STRESS__INIT;
        result.source = TEXTS[i];
        rd_export_list_add(&list, &result.base);
    }
    assert_string_equal(exported((rd_export_request){.list = &list, .output = "out.csv"}),
                        "type,source\nnormal_stress,'=1+1\nnormal_stress,'+1\nnormal_stress,'-1\n"
                        "normal_stress,'@A1\nnormal_stress,' =1\nnormal_stress,\"'\t=1\"\n"
                        "normal_stress,''a\nnormal_stress,a=1\nnormal_stress,\"a;=1\"\n");
    rd_export_list_release(&list);
}

static void write_payload(rd_recording_writer *writer, const ProtobufCMessage *payload,
                          uint64_t sequence, uint64_t first_scan)
{
    char topic[RD_TOPIC_SIZE];
    rd_payload_topic(payload, topic);
    Rheodaq__V1__Envelope envelope = RHEODAQ__V1__ENVELOPE__INIT;
    envelope.run_id = "run";
    envelope.sequence = sequence;
    envelope.first_scan = first_scan;
    envelope.monotonic_time_ns = (int64_t)first_scan;
    rd_envelope_set_payload(&envelope, payload);
    rd_test_write(writer, rd_packet_pack(topic, &envelope));
}

/* Two scans of 32 bits; a gap; then `size` bytes of the same, under half the sensor's gain. */
static void record_counts(size_t size)
{
    Rheodaq__V1__Polynomial converter = RHEODAQ__V1__POLYNOMIAL__INIT, sensor = converter;
    converter.origin = 0x1000000;
    converter.coefficients = (double[]){1, 0.5, 0.25};
    converter.n_coefficients = 3;
    sensor.coefficients = (double[]){0, 10};
    sensor.n_coefficients = 2;
    Rheodaq__V1__Channel channel = RHEODAQ__V1__CHANNEL__INIT;
    channel.name = "-load";
    channel.role = "torque";
    channel.converter = &converter;
    channel.sensor = &sensor;
    Rheodaq__V1__Description description = RHEODAQ__V1__DESCRIPTION__INIT;
    description.rate = 4;
    description.channels = (Rheodaq__V1__Channel *[]){&channel};
    description.n_channels = 1;
    Rheodaq__V1__Raw raw = RHEODAQ__V1__RAW__INIT;
    raw.scan_count = 2;
    raw.channel_count = 1;
    raw.sample_size = 4;
    raw.counts = (ProtobufCBinaryData){8, (uint8_t[]){0, 0, 0, 1, 2, 0, 0, 1}};

    rd_recording_writer *writer = rd_recording_writer_open("run", false, &error);
    write_payload(writer, &description.base, 1, 0);
    write_payload(writer, &raw.base, 1, 0);
    rd_test_write(writer, rd_packet_gap(&(rd_record){"run", "raw", 2, 3, .time = 5}, 0, "gone"));
    sensor.coefficients[1] = 5;
    raw.counts.len = size;
    write_payload(writer, &description.base, 2, 6);
    write_payload(writer, &raw.base, 4, 6);
    assert_succeeds(rd_recording_writer_commit(writer, &error), &error);
    rd_recording_writer_close(writer);
}

static rd_export_request counts_to(const char *output)
{
    static const char *const RAW[] = {"raw"};
    return (rd_export_request){
        .recording = "run", .output = output, .prefixes = RAW, .prefix_count = 1};
}

RD_TEST(a_waveform_follows_its_descriptions_and_shows_its_gaps)
{
    record_counts(8);
    assert_string_equal(exported(counts_to("out.csv")), "time [s],'-load [N.m],gap\n"
                                                        "0,10,\n0.25,30,\n"
                                                        ",,raw 2 to 3 lost: gone\n"
                                                        "1.5,5,\n1.75,15,\n");
    assert_contains(exported(counts_to("out.h5")), "HDF");
}

RD_TEST(counts_that_do_not_fit_their_description_are_refused)
{
    record_counts(7);
    for (const char *const *name = (const char *[]){"out.csv", "out.h5", NULL}; *name; name++) {
        rd_export_request request = counts_to(*name);
        assert_false(rd_export(&request, &error));
        assert_contains(error.message, "do not fit");
        assert_int_not_equal(access(*name, F_OK), 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        rd_test_in_scratch(results_of_several_types_share_one_table),
        rd_test_in_scratch(a_name_that_is_a_number_in_one_type_and_text_in_another_is_one_column),
        rd_test_in_scratch(an_absent_number_is_nan_in_hdf5),
        rd_test_in_scratch(text_never_starts_as_a_formula),
        rd_test_in_scratch(a_waveform_follows_its_descriptions_and_shows_its_gaps),
        rd_test_in_scratch(counts_that_do_not_fit_their_description_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
