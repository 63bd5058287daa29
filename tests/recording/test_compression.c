#include <math.h>
#include <zstd.h>

#include "base/memory.h"
#include "proto/message.h"
#include "proto/reflection.h"
#include "recording/compression.h"
#include "recording/wavelet.h"
#include "tests/support/testing.h"

static uint64_t chance(void)
{
    static uint64_t state = 1;
    state = state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return state >> 32;
}

typedef enum { LOW, RAILS, RANDOM, SINE, KINDS } kind;

/* The sine has 16 equally likely codes of noise: 4 bits of information in each sample. */
static uint64_t count_of(kind which, size_t scan, size_t channel)
{
    double sine = 32768 + 20000 * sin(0.002 * (double)scan + (double)channel);
    return which == LOW     ? 0
           : which == RAILS ? -(uint64_t)((scan + channel) % 2)
           : which == SINE  ? (uint64_t)sine + chance() % 16
                            : chance();
}

static ProtobufCBinaryData pack(kind which, uint32_t scans, uint32_t channels, uint32_t size)
{
    Rheodaq__V1__Raw raw = RHEODAQ__V1__RAW__INIT;
    raw.scan_count = scans;
    raw.channel_count = channels;
    raw.sample_size = size;
    raw.after_break = scans % 2;
    raw.counts.len = (size_t)scans * channels * size;
    raw.counts.data = rd_allocate(raw.counts.len + 1, 1);
    for (size_t i = 0; i < (size_t)scans * channels; i++) {
        uint64_t count = count_of(which, i / channels, i % channels);
        for (size_t byte = 0; byte < size; byte++)
            raw.counts.data[i * size + byte] = count >> 8 * byte;
    }
    Rheodaq__V1__Envelope envelope = RHEODAQ__V1__ENVELOPE__INIT;
    envelope.run_id = "run";
    rd_envelope_set_payload(&envelope, &raw.base);
    ProtobufCBinaryData packed = rd_message_pack(&envelope.base);
    free(raw.counts.data);
    return packed;
}

/* Frees the envelope, and returns the size of its row. */
static size_t round_trip(ProtobufCBinaryData envelope)
{
    rd_codec *writer = rd_codec_create(), *reader = rd_codec_create();
    ProtobufCBinaryData row = rd_codec_compress(writer, envelope.data, envelope.len);
    assert_ptr_not_equal(row.data, envelope.data);
    ProtobufCBinaryData back = rd_codec_expand(reader, row.data, row.len);
    assert_non_null(back.data);
    assert_int_equal(back.len, envelope.len);
    assert_memory_equal(back.data, envelope.data, envelope.len);
    rd_codec_destroy(writer);
    rd_codec_destroy(reader);
    free(envelope.data);
    return row.len;
}

RD_TEST(counts_of_any_shape_come_back_byte_for_byte)
{
    static const uint32_t SCANS[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 31, 200, 1024, 1025};
    for (kind which = LOW; which < KINDS; which++)
        for (size_t i = 0; i < RD_COUNT(SCANS); i++)
            for (uint32_t size = 2; size <= 4; size++) /* 3 is no size of ours */
                round_trip(pack(which, SCANS[i], 1 + i % 3 * 3, size));
    round_trip(pack(RANDOM, 1024, 255, 4));
    round_trip(pack(RANDOM, 2, 256, 2));
}

RD_TEST(bytes_that_are_no_envelope_come_back_too)
{
    for (size_t size = 0; size < 300; size += 1 + size / 16) {
        ProtobufCBinaryData bytes = {size, rd_allocate(size + 1, 1)};
        for (size_t i = 0; i < size; i++)
            bytes.data[i] = i % 8 < 4 ? chance() : i % 8;
        round_trip(bytes);
    }
}

RD_TEST(a_noisy_sine_costs_little_more_than_its_noise)
{
    for (uint32_t size = 2; size <= 4; size += 2)
        assert_in_range(round_trip(pack(SINE, 4000, 8, size)), 4000 * 8 * 4 / 8,
                        4000 * 8 * 48 / 80);
}

RD_TEST(the_transform_leaves_nothing_of_a_straight_line_but_its_ends)
{
    uint64_t values[33], spare[RD_COUNT(values) + 4];
    for (size_t i = 0; i < RD_COUNT(values); i++)
        values[i] = 1000 - 7 * i;
    rd_wavelet_forward(values, RD_COUNT(values), spare);
    assert_int_equal(values[0], 1000 - 7 * 16);
    assert_int_equal(values[1], (uint64_t)(-7 * 32));
    for (size_t i = 2; i < RD_COUNT(values); i++)
        assert_int_equal(values[i], 0);
}

RD_TEST(a_row_with_a_changed_or_missing_byte_is_never_another_message)
{
    rd_codec *writer = rd_codec_create(), *reader = rd_codec_create();
    ProtobufCBinaryData envelope = pack(SINE, 200, 3, 2);
    ProtobufCBinaryData row = rd_codec_compress(writer, envelope.data, envelope.len);
    for (size_t at = 4; at < row.len; at++) {
        assert_null(rd_codec_expand(reader, row.data, at).data);
        row.data[at] ^= 1 << at % 8;
        ProtobufCBinaryData back = rd_codec_expand(reader, row.data, row.len);
        if (back.data)
            assert_memory_equal(back.data, envelope.data, envelope.len);
        row.data[at] ^= 1 << at % 8;
    }
    free(envelope.data);
    rd_codec_destroy(writer);
    rd_codec_destroy(reader);
}

RD_TEST(a_sound_frame_whose_header_does_not_fit_its_counts_is_refused)
{
    rd_codec *reader = rd_codec_create();
    for (int trial = 0; trial < 3000; trial++) {
        uint8_t content[64] = {2}, row[128];
        size_t size = 1 + chance() % sizeof content;
        for (size_t i = 12; i < size; i++)
            content[i] = chance();
        static const size_t FIELDS[] = {1, 5, 9, 10, 11};
        for (size_t i = 0; i < RD_COUNT(FIELDS); i++)
            content[FIELDS[i]] = chance() % (i == 4 ? 10 : 5);
        content[8] = trial % 10 ? 0 : 255;
        size_t planes = (size_t)content[5] * content[9] * content[11];
        bool fits = !content[8] && planes && content[11] <= 8 &&
                    (content[10] == 2 || content[10] == 4) && 12 + content[1] + planes <= size;
        size_t length = ZSTD_compress(row, sizeof row, content, size, 1);
        assert_int_equal(rd_codec_expand(reader, row, length).data != NULL, fits);
    }
    rd_codec_destroy(reader);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counts_of_any_shape_come_back_byte_for_byte),
        cmocka_unit_test(bytes_that_are_no_envelope_come_back_too),
        cmocka_unit_test(a_noisy_sine_costs_little_more_than_its_noise),
        cmocka_unit_test(the_transform_leaves_nothing_of_a_straight_line_but_its_ends),
        cmocka_unit_test(a_row_with_a_changed_or_missing_byte_is_never_another_message),
        cmocka_unit_test(a_sound_frame_whose_header_does_not_fit_its_counts_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
