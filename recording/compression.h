/* The rows of a compressed recording, as docs/formats.md describes them. One thread to a codec. */
#pragma once

#include <stdbool.h>

#include "proto/rheodaq.pb-c.h"

typedef struct rd_codec rd_codec;

rd_codec *rd_codec_create(void);
void rd_codec_destroy(rd_codec *self);

/* What these two give holds until the codec's next call. */
ProtobufCBinaryData rd_codec_compress(rd_codec *self, const uint8_t *envelope, size_t size);
/* A row that is not compressed is given as it is, and a damaged one as NULL. */
ProtobufCBinaryData rd_codec_expand(rd_codec *self, const uint8_t *row, size_t size);

/* A row's envelope, to free; NULL if it is damaged. */
Rheodaq__V1__Envelope *rd_codec_unpack(rd_codec *self, const uint8_t *row, size_t size);
