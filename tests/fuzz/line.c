/* Whatever a board sends gives scans or a message, and none of its bytes reaches a terminal raw. */
#include <math.h>

#include "cli/all_settings.h"
#include "hw/serial/stream.h"
#include "settings/rig.h"
#include "tests/fuzz/fuzzing.h"

static const char RIG[] = "device: {kind: serial}\n"
                          "channels: {angle: {field: 2, gain: 1 rad/count},\n"
                          "           temperature: {field: 1, unit: K}}\n";

static void check_printable(const char *text)
{
    for (const unsigned char *c = (const unsigned char *)text; *c; c++)
        rd_require(*c >= ' ' && *c != 0x7f && !(*c == 0xc2 && c[1] < 0xa0));
}

static void run(rd_serial_stream *stream, const rd_hearing *hearing)
{
    rd_serial_stream_restart(stream, 0);
    for (size_t i = 0; i < hearing->line_count; i++) {
        rd_reading reading = {0};
        if (rd_serial_stream_add(stream, &hearing->lines[i], &reading) != RD_READ_OK)
            check_printable(reading.cause);
        for (size_t scans = 0; rd_serial_stream_take(stream, &reading); scans++)
            rd_require(scans < 1000);
    }
}

static void study(rd_hearing *hearing, int clock)
{
    static rd_settings *settings;
    static rd_layout layout;
    static rd_serial_stream stream;
    if (!settings) {
        settings = rd_rig_defaults();
        rd_require(rd_rig_parse(settings, RIG, strlen(RIG), "rig", NULL) &&
                   rd_layout_declare(&layout, settings, NULL));
    }
    rd_error error = {""};
    rd_timing timing;
    if (rd_timing_fit(&timing, hearing, clock, NAN, false, NAN, &error) &&
        rd_serial_stream_plan(&stream, &layout, settings, hearing, &timing, &error)) {
        rd_require(isnormal(layout.rate) && isnormal(layout.channels[0].converter.coefficients[1]));
        run(&stream, hearing);
    }
    check_printable(error.message);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static rd_serial_link port;
    port.line = (rd_line_buffer){0};
    rd_hearing hearing = {0};
    for (size_t i = 0; i < size; i++) {
        port.arrival = (int64_t)hearing.line_count * 10000000;
        if (rd_line_buffer_add(&port.line, (char)data[i]))
            rd_hearing_add(&hearing, &port);
    }
    /* The last lines are news to the run. */
    size_t count = hearing.line_count;
    hearing.line_count -= count / 5;
    bool is_known = rd_hearing_study(&hearing) && hearing.count >= RD_FEWEST_READINGS;
    hearing.line_count = count;
    for (size_t i = 0; i < hearing.shape.count; i++) {
        check_printable(hearing.shape.columns[i].name);
        check_printable(hearing.shape.columns[i].unit_hint);
    }
    if (is_known) {
        study(&hearing, -1);
        study(&hearing, hearing.shape.stamps < 0 ? 0 : hearing.shape.stamps);
    }
    rd_hearing_release(&hearing);
    return 0;
}
