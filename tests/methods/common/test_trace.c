#include <string.h>

#include "base/memory.h"
#include "methods/common/rotational/trace.h"
#include "tests/support/waveforms.h"

enum { SCANS = 4001, MOST_ROWS = 200, GROUP = 21, FIRST_SCAN = 1000 };

static uint16_t code_of(size_t scan, size_t channel)
{
    return (uint16_t)(1 + (scan * 40503 + channel * 7919) % 65534);
}

typedef struct {
    rd_outbox outbox;
    rd_trace *trace;
} keeper;

static void keep(rd_outbox *outbox, __attribute__((unused)) uint64_t first_scan, const void *record,
                 size_t size)
{
    ((keeper *)outbox)->trace = memcpy(rd_allocate(1, size), record, size);
}

/* The torque is the last channel, and the angle the first. Each piece is just as long as its scans,
 * so that the sanitizer sees a read past them. */
static rd_trace *trace_of(size_t channels, size_t piece, size_t clipped_scan)
{
    rd_layout layout = {.rate = 100, .sample_size = 2, .channel_count = channels};
    for (size_t i = 0; i < channels; i++)
        layout.channels[i] = (rd_channel){.role = "voltage",
                                          .cell = 1,
                                          .max_code = UINT16_MAX,
                                          .converter = {0, {-5, 0.5}, 2},
                                          .sensor = {0, {0, 2}, 2}};
    memcpy(layout.channels[0].role, "angle", sizeof "angle");
    memcpy(layout.channels[channels - 1].role, "torque", sizeof "torque");
    rd_tracer *tracer =
        rd_tracer_create(&layout, &(rd_rotational_setup){{{"torque"}, {"angle"}}}, MOST_ROWS);
    rd_tracer_begin(tracer, FIRST_SCAN, SCANS);
    for (size_t done = 0, count = 0; done < SCANS; done += count) {
        count = SCANS - done < piece ? SCANS - done : piece;
        uint16_t *codes = rd_allocate(count * channels, sizeof *codes);
        for (size_t i = 0; i < count * channels; i++)
            codes[i] = code_of(done + i / channels, i % channels);
        if (clipped_scan - done < count)
            codes[(clipped_scan - done) * channels] = UINT16_MAX;
        assert_int_equal(rd_tracer_push(tracer, codes, count), count);
        free(codes);
    }
    keeper kept = {{keep}};
    rd_tracer_post(tracer, 0, &kept.outbox);
    rd_tracer_destroy(tracer);
    return kept.trace;
}

static void assert_holds_means(const rd_trace *trace, size_t column, size_t channel)
{
    for (size_t row = 0; row < trace->rows; row++) {
        size_t first = row * GROUP, end = first + GROUP < SCANS ? first + GROUP : SCANS;
        double sum = 0;
        for (size_t scan = first; scan < end; scan++)
            sum += code_of(scan, channel) - 10.0;
        assert_near(rd_trace_column(trace, column)[row], sum / (end - first), 1e-9);
        assert_near(trace->values[row], (FIRST_SCAN + (first + end - 1) / 2.0) / 100, 1e-12);
    }
}

RD_TEST(rows_are_the_means_of_their_scans_however_those_are_cut)
{
    static const size_t PIECES[] = {7, 29, 500, SCANS};
    for (size_t channels = 2; channels <= 19; channels++) {
        rd_trace *singly = trace_of(channels, 1, SIZE_MAX);
        assert_int_equal(singly->rows, (SCANS + GROUP - 1) / GROUP);
        assert_holds_means(singly, RD_LOAD, channels - 1);
        assert_holds_means(singly, RD_MOTION, 0);
        for (size_t i = 0; i < RD_COUNT(PIECES); i++) {
            rd_trace *trace = trace_of(channels, PIECES[i], SIZE_MAX);
            assert_memory_equal(trace->values, singly->values, 3 * trace->rows * sizeof(double));
            assert_false(trace->columns[RD_MOTION].clipped);
            free(trace);
        }
        free(singly);
    }
}

RD_TEST(one_clipped_code_is_seen_on_its_own_channel)
{
    for (size_t channels = 2; channels <= 19; channels++)
        for (size_t scan = 0; scan < 500; scan += 83) {
            rd_trace *trace = trace_of(channels, 499, scan);
            assert_true(trace->columns[RD_MOTION].clipped);
            assert_false(trace->columns[RD_LOAD].clipped);
            free(trace);
        }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rows_are_the_means_of_their_scans_however_those_are_cut),
        cmocka_unit_test(one_clipped_code_is_seen_on_its_own_channel),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
