#include "recording/compression.h"

#include <string.h>
#include <zstd.h>

#include "base/memory.h"
#include "recording/wavelet.h"

/* A frame's first byte says how the rest lies. */
enum { AS_IT_IS, SHUFFLED, COUNTS };
enum { OFFSET_AT = 1, SCANS_AT = 5, CHANNELS_AT = 9, SIZE_AT, PLANES_AT, COUNTS_HEADER };

enum {
    MOST_BYTES = 64 << 20,
    MOST_PLANES = sizeof(uint64_t),
    /* Short matches in noise are chance, and cost more than they save. */
    MATCH_IN_COUNTS = 7,
    MATCH_ELSEWHERE = 5,
    /* From this many scans on, it pays to give each channel's noise a code of its own. */
    LONG_BLOCK = 1024,
};

typedef struct {
    uint8_t *bytes;
    size_t capacity;
} buffer;

struct rd_codec {
    ZSTD_CCtx *compressor;
    ZSTD_DCtx *expander;
    buffer content, output, rival;
    uint64_t *values;
    size_t value_capacity;
};

/* Where an envelope's counts lie, and their shape. */
typedef struct {
    size_t offset, scans, channels, size;
} counts;

rd_codec *rd_codec_create(void)
{
    return rd_allocate(1, sizeof(rd_codec));
}

void rd_codec_destroy(rd_codec *self)
{
    if (!self)
        return;
    ZSTD_freeCCtx(self->compressor);
    ZSTD_freeDCtx(self->expander);
    free(self->content.bytes);
    free(self->output.bytes);
    free(self->rival.bytes);
    free(self->values);
    free(self);
}

static uint8_t *room(buffer *self, size_t size)
{
    return self->bytes = rd_reserve(self->bytes, &self->capacity, size + 1, 1);
}

/* One channel's values, followed by the transform's spare room. */
static uint64_t *room_for_values(rd_codec *self, size_t scans)
{
    return self->values =
               rd_reserve(self->values, &self->value_capacity, 2 * scans + 4, sizeof(uint64_t));
}

/* A little-endian number whose bytes lie `stride` apart. */
static uint64_t get(const uint8_t *bytes, size_t size, size_t stride)
{
    uint64_t number = 0;
    while (size-- > 0)
        number = number << 8 | bytes[size * stride];
    return number;
}

static void put(uint8_t *bytes, size_t size, size_t stride, uint64_t number)
{
    for (size_t i = 0; i < size; i++, number >>= 8)
        bytes[i * stride] = (uint8_t)number;
}

/* Brings together the like bytes of doubles, wherever a list of them begins, or parts them again.
 */
static void shuffle(uint8_t *to, const uint8_t *from, size_t size, bool back)
{
    size_t words = size / 8;
    for (size_t i = 0; i < words; i++)
        put(to + (back ? 8 * i : i), 8, back ? 1 : words,
            get(from + (back ? i : 8 * i), 8, back ? words : 1));
    memcpy(to + 8 * words, from + 8 * words, size % 8);
}

static bool find_counts(counts *found, const uint8_t *bytes, size_t size)
{
    Rheodaq__V1__Envelope *envelope = rheodaq__v1__envelope__unpack(NULL, size, bytes);
    const uint8_t *place = NULL;
    if (envelope && envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW) {
        const Rheodaq__V1__Raw *raw = envelope->raw;
        *found = (counts){0, raw->scan_count, raw->channel_count, raw->sample_size};
        if (raw->counts.len && found->channels <= UINT8_MAX &&
            (found->size == 2 || found->size == 4) &&
            raw->counts.len == (uint64_t)found->scans * found->channels * found->size)
            place = memmem(bytes, size, raw->counts.data, raw->counts.len);
        found->offset = place ? (size_t)(place - bytes) : 0;
    }
    rheodaq__v1__envelope__free_unpacked(envelope, NULL);
    return place;
}

/* Returns how many planes, from the lowest, are needed. The rest hold zeros. */
static size_t write_planes(rd_codec *self, uint8_t *planes, const uint8_t *scans, counts shape)
{
    size_t plane = shape.scans * shape.channels, needed = 1;
    uint64_t *values = room_for_values(self, shape.scans);
    for (size_t channel = 0; channel < shape.channels; channel++) {
        for (size_t i = 0; i < shape.scans; i++)
            values[i] = get(scans + (i * shape.channels + channel) * shape.size, shape.size, 1);
        rd_wavelet_forward(values, shape.scans, values + shape.scans);
        for (size_t i = 0; i < shape.scans; i++) {
            uint64_t folded = values[i] << 1 ^ -(values[i] >> 63);
            for (; needed < MOST_PLANES && folded >> 8 * needed; needed++)
                memset(planes + needed * plane, 0, plane);
            put(planes + channel * shape.scans + i, needed, plane, folded);
        }
    }
    return needed;
}

static void read_planes(rd_codec *self, uint8_t *scans, const uint8_t *planes, size_t plane_count,
                        counts shape)
{
    uint64_t *values = room_for_values(self, shape.scans);
    for (size_t channel = 0; channel < shape.channels; channel++) {
        for (size_t i = 0; i < shape.scans; i++) {
            uint64_t folded =
                get(planes + channel * shape.scans + i, plane_count, shape.scans * shape.channels);
            values[i] = folded >> 1 ^ -(folded & 1);
        }
        rd_wavelet_inverse(values, shape.scans, values + shape.scans);
        for (size_t i = 0; i < shape.scans; i++)
            put(scans + (i * shape.channels + channel) * shape.size, shape.size, 1, values[i]);
    }
}

/*
 * Compresses `content`. It ends a zstd block, and so begins a new code, at each of the `cuts`.
 * Gives NULL if zstd fails.
 */
static ProtobufCBinaryData frame(rd_codec *self, buffer *target, size_t size, int least_match,
                                 const size_t *cuts, size_t cut_count)
{
    enum { BLOCK_HEADER = 3 };
    ZSTD_CCtx *zstd = self->compressor;
    if (!zstd)
        zstd = self->compressor = rd_checked(ZSTD_createCCtx());
    ZSTD_CCtx_reset(zstd, ZSTD_reset_session_only);
    ZSTD_CCtx_setParameter(zstd, ZSTD_c_compressionLevel, 1);
    ZSTD_CCtx_setParameter(zstd, ZSTD_c_minMatch, least_match);
    ZSTD_CCtx_setParameter(zstd, ZSTD_c_checksumFlag, 1);
    ZSTD_CCtx_setPledgedSrcSize(zstd, size);
    size_t most = ZSTD_compressBound(size) + BLOCK_HEADER * (cut_count + 1), left = 0;
    ZSTD_outBuffer output = {room(target, most), most, 0};
    ZSTD_inBuffer input = {self->content.bytes, 0, 0};
    for (size_t i = 0; i <= cut_count && !left; i++) {
        input.size = i < cut_count ? cuts[i] : size;
        left =
            ZSTD_compressStream2(zstd, &output, &input, i < cut_count ? ZSTD_e_flush : ZSTD_e_end);
    }
    return (ProtobufCBinaryData){output.pos, left || size > MOST_BYTES ? NULL : target->bytes};
}

static ProtobufCBinaryData compress_counts(rd_codec *self, const uint8_t *envelope, size_t size,
                                           counts shape)
{
    size_t plane = shape.scans * shape.channels, end = shape.offset + plane * shape.size;
    size_t planes_at = COUNTS_HEADER + shape.offset + size - end;
    uint8_t *content = room(&self->content, planes_at + MOST_PLANES * plane);
    *content = COUNTS;
    put(content + OFFSET_AT, 4, 1, shape.offset);
    put(content + SCANS_AT, 4, 1, shape.scans);
    content[CHANNELS_AT] = shape.channels;
    content[SIZE_AT] = shape.size;
    memcpy(mempcpy(content + COUNTS_HEADER, envelope, shape.offset), envelope + end, size - end);
    content[PLANES_AT] = write_planes(self, content + planes_at, envelope + shape.offset, shape);

    size_t cuts[2 * UINT8_MAX + 1], cut_count = 0;
    size_t step = shape.scans < LONG_BLOCK ? plane : shape.scans;
    /* Only the noise of a converter of over 16 bits fills a second plane. */
    size_t noisy = content[PLANES_AT] > 2 ? shape.size / 2 * plane : plane;
    for (size_t at = 0; at <= noisy && at < content[PLANES_AT] * plane; at += step)
        cuts[cut_count++] = planes_at + at;
    return frame(self, &self->output, planes_at + content[PLANES_AT] * plane, MATCH_IN_COUNTS, cuts,
                 cut_count);
}

static ProtobufCBinaryData compress_other(rd_codec *self, const uint8_t *envelope, size_t size)
{
    uint8_t *content = room(&self->content, 1 + size);
    *content = AS_IT_IS;
    memcpy(content + 1, envelope, size);
    ProtobufCBinaryData plain = frame(self, &self->output, 1 + size, MATCH_ELSEWHERE, NULL, 0);
    *content = SHUFFLED;
    shuffle(content + 1, envelope, size, false);
    ProtobufCBinaryData shuffled = frame(self, &self->rival, 1 + size, MATCH_ELSEWHERE, NULL, 0);
    return shuffled.data && shuffled.len < plain.len ? shuffled : plain;
}

ProtobufCBinaryData rd_codec_compress(rd_codec *self, const uint8_t *envelope, size_t size)
{
    counts shape;
    ProtobufCBinaryData row = find_counts(&shape, envelope, size)
                                  ? compress_counts(self, envelope, size, shape)
                                  : compress_other(self, envelope, size);
    return row.data ? row : (ProtobufCBinaryData){size, (uint8_t *)envelope};
}

static ProtobufCBinaryData expand_counts(rd_codec *self, const uint8_t *content, size_t size)
{
    if (size < COUNTS_HEADER)
        return (ProtobufCBinaryData){0};
    counts shape = {get(content + OFFSET_AT, 4, 1), get(content + SCANS_AT, 4, 1),
                    content[CHANNELS_AT], content[SIZE_AT]};
    uint64_t plane = (uint64_t)shape.scans * shape.channels, planes = content[PLANES_AT] * plane;
    if (!planes || content[PLANES_AT] > MOST_PLANES || (shape.size != 2 && shape.size != 4) ||
        planes + shape.offset > size - COUNTS_HEADER)
        return (ProtobufCBinaryData){0};
    size_t rest = size - COUNTS_HEADER - planes, length = plane * shape.size;
    const uint8_t *others = content + COUNTS_HEADER;
    uint8_t *envelope = room(&self->output, rest + length);
    uint8_t *scans = mempcpy(envelope, others, shape.offset);
    read_planes(self, scans, others + rest, content[PLANES_AT], shape);
    memcpy(scans + length, others + shape.offset, rest - shape.offset);
    return (ProtobufCBinaryData){rest + length, envelope};
}

ProtobufCBinaryData rd_codec_expand(rd_codec *self, const uint8_t *row, size_t size)
{
    if (size < 4 || get(row, 4, 1) != ZSTD_MAGICNUMBER)
        return (ProtobufCBinaryData){size, (uint8_t *)row};
    if (!self->expander)
        self->expander = rd_checked(ZSTD_createDCtx());
    unsigned long long length = ZSTD_getFrameContentSize(row, size);
    if (length == 0 || length > MOST_BYTES)
        return (ProtobufCBinaryData){0};
    uint8_t *content = room(&self->content, length);
    if (ZSTD_decompressDCtx(self->expander, content, length, row, size) != length ||
        *content > COUNTS)
        return (ProtobufCBinaryData){0};
    if (*content == COUNTS)
        return expand_counts(self, content, length);
    if (*content == AS_IT_IS)
        return (ProtobufCBinaryData){length - 1, content + 1};
    shuffle(room(&self->output, length), content + 1, length - 1, true);
    return (ProtobufCBinaryData){length - 1, self->output.bytes};
}

Rheodaq__V1__Envelope *rd_codec_unpack(rd_codec *self, const uint8_t *row, size_t size)
{
    ProtobufCBinaryData packed = rd_codec_expand(self, row, size);
    return packed.data ? rheodaq__v1__envelope__unpack(NULL, packed.len, packed.data) : NULL;
}
