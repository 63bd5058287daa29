#include "recording/export/waveform.h"

#include "base/roles.h"

bool rd_waveform_check(const rd_export_source *source, const Rheodaq__V1__Raw *raw, rd_error *error)
{
    const Rheodaq__V1__Description *description = source->description;
    if (!description)
        return rd_fail(error,
                       "%s has counts without the description that gives them meaning; export "
                       "them to .jsonl, or choose other topics with --topic",
                       source->request.recording);
    bool fits = description->rate > 0 && raw->channel_count &&
                raw->channel_count == description->n_channels &&
                (raw->sample_size == 2 || raw->sample_size == 4) &&
                raw->counts.len == (size_t)raw->scan_count * raw->channel_count * raw->sample_size;
    for (size_t i = 0; fits && i < description->n_channels; i++)
        fits = description->channels[i]->converter && description->channels[i]->sensor;
    return fits || rd_fail(error,
                           "%s has counts that do not fit the run's description; export them to "
                           ".jsonl, or choose other topics with --topic",
                           source->request.recording);
}

static double evaluate(const Rheodaq__V1__Polynomial *polynomial, double x)
{
    double sum = 0;
    for (size_t i = polynomial->n_coefficients; i-- > 0;)
        sum = sum * (x - polynomial->origin) + polynomial->coefficients[i];
    return sum;
}

double rd_waveform_value(const Rheodaq__V1__Description *description, const Rheodaq__V1__Raw *raw,
                         size_t scan, size_t channel)
{
    const uint8_t *bytes =
        raw->counts.data + (scan * raw->channel_count + channel) * raw->sample_size;
    uint32_t count = 0;
    for (size_t i = raw->sample_size; i-- > 0;)
        count = count << 8 | bytes[i];
    const Rheodaq__V1__Channel *own = description->channels[channel];
    return evaluate(own->sensor, evaluate(own->converter, count));
}

const char *rd_waveform_unit(const Rheodaq__V1__Channel *channel)
{
    const char *unit = rd_channel_role_unit(channel->role);
    return unit ? unit : "";
}

double rd_waveform_time_offset(const Rheodaq__V1__Channel *channel)
{
    return channel->skew - channel->delay;
}
