#include "acq/description.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/version.h"

static Rheodaq__V1__Polynomial *build_polynomial(rd_builder *builder,
                                                 const rd_polynomial *polynomial)
{
    Rheodaq__V1__Polynomial *message = RD_NEW_MESSAGE(builder, polynomial);
    message->origin = polynomial->origin;
    message->coefficients = (double *)polynomial->coefficients;
    message->n_coefficients = polynomial->count;
    return message;
}

static Rheodaq__V1__Channel *build_channel(rd_builder *builder, const rd_channel *channel)
{
    Rheodaq__V1__Channel *message = RD_NEW_MESSAGE(builder, channel);
    message->name = (char *)channel->name;
    message->role = (char *)channel->role;
    message->cell = channel->cell;
    message->max_code = channel->max_code;
    message->digital = channel->digital;
    message->converter = build_polynomial(builder, &channel->converter);
    message->skew = channel->skew;
    message->jitter = channel->jitter;
    message->sensor = build_polynomial(builder, &channel->sensor);
    message->delay = channel->delay;
    return message;
}

void rd_description_add_settings(rd_builder *builder, const rd_settings *settings,
                                 Rheodaq__V1__Description *description)
{
    size_t count = 0;
    while (rd_settings_at(settings, count))
        count++;
    description->settings = rd_builder_allocate(builder, count, sizeof(void *));
    for (size_t i = 0; i < count; i++) {
        const rd_setting_value *value = rd_settings_at(settings, i);
        /* How a server is reached is no part of a measurement, and no business of its watchers. */
        if (!value->stated || strncmp(value->key, "transport.", strlen("transport.")) == 0)
            continue;
        Rheodaq__V1__Setting *setting = RD_NEW_MESSAGE(builder, setting);
        setting->key = value->key;
        setting->value = value->text;
        description->settings[description->n_settings++] = setting;
    }
}

void rd_description_emit(const rd_setup *setup, rd_sink *sink)
{
    const rd_layout *layout = &setup->layout;
    rd_builder builder = {0};
    Rheodaq__V1__Channel *channels[RD_MAX_CHANNELS];
    Rheodaq__V1__Description description = RHEODAQ__V1__DESCRIPTION__INIT;
    description.version = RD_VERSION;
    description.method = (char *)setup->method->name;
    description.device = (char *)layout->name;
    description.rate = layout->rate;
    description.sample_size = (uint32_t)layout->sample_size;
    description.kernel = (char *)setup->kernel;
    description.hold_off = setup->hold_off;
    description.step = setup->step;
    description.point = setup->point;
    description.measurement = (char *)setup->measurement;
    description.channels = channels;
    description.n_channels = layout->channel_count;
    for (size_t i = 0; i < layout->channel_count; i++)
        channels[i] = build_channel(&builder, &layout->channels[i]);
    rd_description_add_settings(&builder, setup->settings, &description);
    rd_builder_emit(&builder, &description.base, sink);
}

static bool read_polynomial(const Rheodaq__V1__Polynomial *message, rd_polynomial *polynomial)
{
    if (!message || message->n_coefficients == 0 || message->n_coefficients > RD_MAX_TERMS)
        return false;
    *polynomial = (rd_polynomial){.origin = message->origin, .count = message->n_coefficients};
    memcpy(polynomial->coefficients, message->coefficients, polynomial->count * sizeof(double));
    return true;
}

static bool read_channel(const Rheodaq__V1__Channel *message, rd_channel *channel)
{
    snprintf(channel->name, sizeof channel->name, "%s", message->name);
    snprintf(channel->role, sizeof channel->role, "%s", message->role);
    channel->cell = message->cell;
    channel->max_code = message->max_code;
    channel->digital = message->digital;
    channel->skew = message->skew;
    channel->jitter = message->jitter;
    channel->delay = message->delay;
    return *channel->name && !strchr(channel->name, '.') &&
           read_polynomial(message->converter, &channel->converter) &&
           read_polynomial(message->sensor, &channel->sensor);
}

bool rd_description_layout(const Rheodaq__V1__Description *description, rd_layout *layout,
                           rd_error *error)
{
    *layout = (rd_layout){.rate = description->rate,
                          .sample_size = description->sample_size,
                          .channel_count = description->n_channels};
    snprintf(layout->name, sizeof layout->name, "%s", description->device);
    bool ok = isfinite(layout->rate) && layout->rate > 0 && layout->channel_count > 0 &&
              layout->channel_count <= RD_MAX_CHANNELS &&
              (layout->sample_size == 2 || layout->sample_size == 4);
    for (size_t i = 0; ok && i < layout->channel_count; i++)
        ok = read_channel(description->channels[i], &layout->channels[i]);
    return ok || rd_fail(error, "the run's description is damaged");
}

void rd_description_restore(const Rheodaq__V1__Description *description, rd_setup *setup)
{
    if (description->hold_off > 0) /* an older recording has the one that its settings give */
        setup->hold_off = description->hold_off < INT64_MAX ? description->hold_off : INT64_MAX;
    setup->step = description->step;
    setup->point = description->point;
    snprintf(setup->measurement, sizeof setup->measurement, "%s", description->measurement);
}
