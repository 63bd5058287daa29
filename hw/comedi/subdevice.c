#include "hw/comedi/subdevice.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/log.h"
#include "base/memory.h"

const rd_reference RD_REFERENCES[] = {{"ground", SDF_GROUND, AREF_GROUND},
                                      {"common", SDF_COMMON, AREF_COMMON},
                                      {"differential", SDF_DIFF, AREF_DIFF},
                                      {"other", SDF_OTHER, AREF_OTHER},
                                      {0}};

static const char *advice_on(int cause)
{
    switch (cause) {
    case ENOENT:
    case ENOTDIR:
        return "does not exist: `rheodaq devices` lists the cards, and device.kind=simulated "
               "runs without one";
    case EACCES:
    case EPERM:
        return "may not be opened by this user: join the group that owns it (on Debian, "
               "`sudo adduser $USER iocard`), and log in again";
    case ENODEV:
    case ENXIO:
        return "has no driver attached: load the card's module, or attach it with comedi_config";
    case ENOTTY:
    case EINVAL:
    case EISDIR:
        return "is not a Comedi device: `rheodaq devices` lists those that are, and "
               "device.kind=playback plays a file";
    default:
        return NULL;
    }
}

comedi_t *rd_comedi_connect(const char *path, rd_error *error)
{
    comedi_t *card = comedi_open(path);
    if (card)
        return card;
    int cause = comedi_errno();
    if (advice_on(cause))
        rd_error_set(error, "%s %s", path, advice_on(cause));
    else
        rd_error_set(error, "%s cannot be opened (%s): see what `dmesg` says of the card", path,
                     comedi_strerror(cause));
    return NULL;
}

static const char *direction(const rd_subdevice *self)
{
    return self->is_output ? "output" : "input";
}

bool rd_subdevice_streams(const rd_subdevice *self)
{
    return self->flags & (self->is_output ? SDF_CMD_WRITE : SDF_CMD_READ);
}

static bool find(rd_subdevice *self, rd_error *error)
{
    const char *key = self->is_output ? "output.subdevice" : "device.subdevice";
    double stated = rd_settings_number(self->settings, "%s", key);
    int type = self->is_output ? COMEDI_SUBD_AO : COMEDI_SUBD_AI;
    for (int must_stream = 1; must_stream >= 0; must_stream--) {
        for (self->index = 0; (int)self->index < comedi_get_n_subdevices(self->card);
             self->index++) {
            self->flags = comedi_get_subdevice_flags(self->card, self->index);
            if ((isnan(stated) || self->index == stated) &&
                comedi_get_subdevice_type(self->card, self->index) == type &&
                (!must_stream || rd_subdevice_streams(self)))
                return true;
        }
    }
    if (!isnan(stated))
        return rd_fail(error, "subdevice %g is no analog %s: take %s from `rheodaq devices`",
                       stated, direction(self), key);
    return rd_fail(error, "the card has no analog %s: use another card%s", direction(self),
                   self->is_output ? ", or an external drive" : "");
}

bool rd_subdevice_claim(rd_subdevice *self, rd_error *error)
{
    if (!find(self, error))
        return false;
    self->driver = rd_comedi_driver_find(comedi_get_driver_name(self->card));
    self->sample_size = self->flags & SDF_LSAMPL ? sizeof(lsampl_t) : sizeof(sampl_t);
    /* Only a subdevice that streams has reason to set that flag. */
    if (!rd_subdevice_streams(self) && comedi_get_maxdata(self->card, self->index, 0) > UINT16_MAX)
        self->sample_size = sizeof(lsampl_t);
    if (comedi_lock(self->card, self->index) < 0)
        return rd_fail(error,
                       "the analog %s is busy: stop the program that is using it, such as "
                       "another rheodaq",
                       direction(self));
    if (rd_subdevice_streams(self) &&
        (self->is_output ? comedi_set_write_subdevice(self->card, self->index)
                         : comedi_set_read_subdevice(self->card, self->index)) < 0)
        return rd_fail(error, "subdevice %u cannot be selected (%s): choose another", self->index,
                       comedi_strerror(comedi_errno()));
    return true;
}

/* The narrowest that reaches `most` mA. One that shows a broken wire, under 4 mA, goes first. */
static bool find_current_range(const rd_subdevice *self, unsigned channel, double most,
                               unsigned *index, rd_error *error)
{
    static const double BLIND = 1e6;
    double best = INFINITY;
    for (int i = 0; i < comedi_get_n_ranges(self->card, self->index, channel); i++) {
        const comedi_range *range = comedi_get_range(self->card, self->index, channel, i);
        if (!range || range->unit != UNIT_mA || range->min > 4 || range->max < 0.999 * most)
            continue;
        double cost = range->max - range->min + (range->min > 3.5 ? BLIND : 0);
        if (cost < best) {
            best = cost;
            *index = i;
        }
    }
    if (isinf(best))
        return rd_fail(error,
                       "the card has no range from 4 to %g mA: pass the current through a "
                       "resistor, and state that as the channel's shunt",
                       most);
    if (best >= BLIND)
        rd_log_note("the card's range starts at 4 mA, so a broken wire shows only as clipping");
    return true;
}

static bool find_range(const rd_subdevice *self, unsigned channel, rd_volt_range span,
                       unsigned *index, rd_error *error)
{
    if (span.is_current)
        return find_current_range(self, channel, span.high, index, error);
    char offered[400] = "";
    double slack = 1e-3 * (span.high - span.low);
    for (int i = 0; i < comedi_get_n_ranges(self->card, self->index, channel); i++) {
        const comedi_range *range = comedi_get_range(self->card, self->index, channel, i);
        /* A range on an external reference is only a multiple of some unknown voltage. */
        if (!range || range->unit != UNIT_volt)
            continue;
        if (fabs(range->min - span.low) < slack && fabs(range->max - span.high) < slack) {
            *index = i;
            return true;
        }
        size_t used = strlen(offered);
        snprintf(offered + used, sizeof offered - used, "%s%g to %g V", used ? ", " : "",
                 range->min, range->max);
    }
    return rd_fail(error,
                   "the card has no range of %g to %g V: set range and unipolar for one of %s",
                   span.low, span.high, *offered ? offered : "none");
}

static bool find_reference(const rd_subdevice *self, const char *name, unsigned *reference,
                           rd_error *error)
{
    for (const rd_reference *each = RD_REFERENCES; each->name; each++) {
        if ((self->flags & each->flag) && (!name || strcmp(name, each->name) == 0)) {
            *reference = each->code;
            return true;
        }
    }
    /* Some drivers name no reference at all. */
    *reference = AREF_GROUND;
    bool names_any = self->flags & (SDF_GROUND | SDF_COMMON | SDF_DIFF | SDF_OTHER);
    return !name || (!names_any && strcmp(name, "ground") == 0) ||
           rd_fail(error, "the card has no %s reference: `rheodaq devices` shows those that it has",
                   name);
}

static enum comedi_conversion_direction conversion(const rd_subdevice *self)
{
    return self->is_output ? COMEDI_FROM_PHYSICAL : COMEDI_TO_PHYSICAL;
}

/* Returns what is wrong with the file, or NULL. */
static const char *read_calibration(const rd_subdevice *self, const char *path, unsigned spec,
                                    comedi_polynomial_t *polynomial)
{
    /* The library's scanner ends the program if it is given a folder. */
    struct stat status;
    if (!path || stat(path, &status) < 0 || !S_ISREG(status.st_mode))
        return "is missing";
    comedi_calibration_t *file = comedi_parse_calibration_file(path);
    if (!file)
        return "cannot be read";
    const char *fault = NULL;
    if (!file->board_name || strcmp(file->board_name, comedi_get_board_name(self->card)) != 0)
        fault = "is another card's";
    else if (comedi_get_softcal_converter(self->index, CR_CHAN(spec), CR_RANGE(spec),
                                          conversion(self), file, polynomial) < 0 ||
             polynomial->order < 1 || polynomial->order >= COMEDI_MAX_NUM_POLYNOMIAL_COEFFICIENTS)
        fault = "lacks this channel's range";
    comedi_cleanup_calibration(file);
    return fault;
}

static bool calibrate_softly(const rd_subdevice *self, unsigned spec,
                             comedi_polynomial_t *polynomial, rd_error *error)
{
    const char *stated = rd_settings_text(self->settings, "device.calibration");
    char *path = stated ? rd_copy_text(stated) : comedi_get_default_calibration_path(self->card);
    const char *fault = read_calibration(self, path, spec, polynomial);
    if (fault)
        rd_error_set(error,
                     "the card is calibrated in software, and %s %s: run comedi_soft_calibrate, or "
                     "name its file in device.calibration",
                     path ? path : "its file", fault);
    free(path);
    return !fault;
}

static bool calibrate(const rd_subdevice *self, rd_terminal *terminal, rd_error *error)
{
    unsigned spec = terminal->spec;
    comedi_polynomial_t polynomial = {0};
    if (self->flags & SDF_SOFT_CALIBRATED) {
        if (!calibrate_softly(self, spec, &polynomial, error))
            return false;
    } else if (comedi_get_hardcal_converter(self->card, self->index, CR_CHAN(spec), CR_RANGE(spec),
                                            conversion(self), &polynomial) < 0) {
        return rd_fail(error, "the driver states no resolution: see what `dmesg` says of the card");
    }
    terminal->calibration =
        (rd_polynomial){.origin = polynomial.expansion_origin, .count = polynomial.order + 1};
    memcpy(terminal->calibration.coefficients, polynomial.coefficients,
           terminal->calibration.count * sizeof(double));
    return true;
}

bool rd_subdevice_terminal(const rd_subdevice *self, unsigned channel, rd_volt_range span,
                           const char *reference, rd_terminal *terminal, rd_error *error)
{
    int count = comedi_get_n_channels(self->card, self->index);
    if ((int)channel >= count)
        return rd_fail(error, "the card has no analog %s %u: use one from 0 to %d", direction(self),
                       channel, count - 1);
    unsigned range = 0, reference_code = 0;
    if (!find_range(self, channel, span, &range, error) ||
        !find_reference(self, reference, &reference_code, error))
        return false;
    terminal->spec = CR_PACK(channel, range, reference_code);
    terminal->max_code = comedi_get_maxdata(self->card, self->index, channel);
    return calibrate(self, terminal, error);
}

double rd_subdevice_resize(const rd_subdevice *self, const rd_comedi_stream *stream, double seconds)
{
    double per_second = stream->rate * (double)(stream->command.chanlist_len * self->sample_size);
    double most = comedi_get_max_buffer_size(self->card, self->index);
    comedi_set_buffer_size(self->card, self->index,
                           fmax(1, fmin(ceil(seconds * per_second), most)));
    return comedi_get_buffer_size(self->card, self->index) / per_second;
}
