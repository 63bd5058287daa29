#include <glob.h>
#include <math.h>
#include <stdio.h>

#include "base/log.h"
#include "base/memory.h"
#include "cli/command.h"
#include "hw/comedi/subdevice.h"
#include "proto/builder.h"
#include "proto/json.h"
#include "proto/rheodaq.pb-c.h"

static const char *kind_of(int type)
{
    static const char *const KINDS[] = {
        [COMEDI_SUBD_AI] = "analog input",   [COMEDI_SUBD_AO] = "analog output",
        [COMEDI_SUBD_DI] = "digital input",  [COMEDI_SUBD_DO] = "digital output",
        [COMEDI_SUBD_DIO] = "digital lines", [COMEDI_SUBD_COUNTER] = "counter",
        [COMEDI_SUBD_TIMER] = "timer",       [COMEDI_SUBD_MEMORY] = "memory",
        [COMEDI_SUBD_CALIB] = "calibration",
    };
    return (size_t)type < RD_COUNT(KINDS) ? KINDS[type] : "other";
}

static void survey_analog(rd_builder *builder, comedi_t *card, unsigned flags,
                          Rheodaq__V1__Subdevice *subdevice)
{
    subdevice->references = rd_builder_allocate(builder, AREF_OTHER + 1, sizeof(char *));
    for (const rd_reference *each = RD_REFERENCES; each->name; each++)
        if (flags & each->flag)
            subdevice->references[subdevice->n_references++] = (char *)each->name;

    int count = comedi_get_n_ranges(card, subdevice->index, 0);
    subdevice->ranges = rd_builder_allocate(builder, count > 0 ? count : 1, sizeof(void *));
    const comedi_range *found = NULL;
    for (int i = 0; i < count && (found = comedi_get_range(card, subdevice->index, 0, i)); i++) {
        Rheodaq__V1__Range *range = RD_NEW_MESSAGE(builder, range);
        range->minimum = found->min;
        range->maximum = found->max;
        range->unit = found->unit == UNIT_volt ? "V" : found->unit == UNIT_mA ? "mA" : "";
        subdevice->ranges[subdevice->n_ranges++] = range;
    }
}

static Rheodaq__V1__Subdevice *survey_subdevice(rd_builder *builder, comedi_t *card, unsigned index)
{
    int type = comedi_get_subdevice_type(card, index);
    unsigned flags = comedi_get_subdevice_flags(card, index);
    Rheodaq__V1__Subdevice *subdevice = RD_NEW_MESSAGE(builder, subdevice);
    subdevice->index = index;
    subdevice->kind = (char *)kind_of(type);
    subdevice->channel_count = comedi_get_n_channels(card, index);
    subdevice->bits = ceil(log2(comedi_get_maxdata(card, index, 0) + 1.0));
    subdevice->streams = (flags & (SDF_CMD_READ | SDF_CMD_WRITE)) != 0;
    subdevice->busy = (flags & (SDF_BUSY | SDF_LOCKED)) != 0;
    subdevice->soft_calibrated = (flags & SDF_SOFT_CALIBRATED) != 0;
    if (type == COMEDI_SUBD_AI || type == COMEDI_SUBD_AO)
        survey_analog(builder, card, flags, subdevice);
    return subdevice;
}

static void survey(rd_builder *builder, comedi_t *card, Rheodaq__V1__Card *found)
{
    found->board = rd_builder_text(builder, "%s", comedi_get_board_name(card));
    found->driver = rd_builder_text(builder, "%s", comedi_get_driver_name(card));
    int count = comedi_get_n_subdevices(card);
    found->subdevices = rd_builder_allocate(builder, count + 1, sizeof(void *));
    for (int i = 0; i < count; i++)
        if (comedi_get_subdevice_type(card, i) > COMEDI_SUBD_UNUSED)
            found->subdevices[found->n_subdevices++] = survey_subdevice(builder, card, i);
}

static void print_subdevice(const Rheodaq__V1__Subdevice *self)
{
    printf("  subdevice %u: %s, %u channels of %u bit%s%s%s%s\n", self->index, self->kind,
           self->channel_count, self->bits, self->bits == 1 ? "" : "s",
           self->streams ? ", streams" : "",
           self->soft_calibrated ? ", calibrated in software" : "", self->busy ? ", busy" : "");
    for (size_t i = 0; i < self->n_ranges; i++) {
        const Rheodaq__V1__Range *range = self->ranges[i];
        printf("%s%g to %g %s%s", i ? ", " : "    ranges: ", range->minimum, range->maximum,
               *range->unit ? range->unit : "of a reference", i + 1 < self->n_ranges ? "" : "\n");
    }
    for (size_t i = 0; i < self->n_references; i++)
        printf("%s%s%s", i ? ", " : "    references: ", self->references[i],
               i + 1 < self->n_references ? "" : "\n");
}

static void print_card(const Rheodaq__V1__Card *card, bool json)
{
    if (json) {
        char *line = rd_json_line(&card->base, NULL);
        puts(line);
        free(line);
        return;
    }
    printf("%s: %s, driver %s\n", card->path, card->board, card->driver);
    for (size_t i = 0; i < card->n_subdevices; i++)
        print_subdevice(card->subdevices[i]);
}

static bool show(const char *path, bool json, rd_error *error)
{
    comedi_t *card = rd_comedi_connect(path, error);
    if (!card)
        return false;
    rd_builder builder = {0};
    Rheodaq__V1__Card *found = RD_NEW_MESSAGE(&builder, card);
    found->path = (char *)path;
    survey(&builder, card, found);
    comedi_close(card);
    print_card(found, json);
    rd_builder_discard(&builder);
    return true;
}

static size_t show_all(bool json)
{
    glob_t found = {0};
    glob("/dev/comedi[0-9]", 0, NULL, &found);
    glob("/dev/comedi[0-9][0-9]", GLOB_APPEND, NULL, &found);
    size_t shown = 0;
    for (size_t i = 0; i < found.gl_pathc; i++) {
        rd_error error;
        if (show(found.gl_pathv[i], json, &error))
            shown++;
        else
            rd_log_note("%s", error.message);
    }
    globfree(&found);
    return shown;
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    bool json = rd_argument(arguments, "json") != NULL;
    if (arguments->operand_count > 0)
        return show(arguments->operands[0], json, error) ? RD_EXIT_OK : RD_EXIT_FAILED;
    if (show_all(json) == 0)
        fputs(
            "No Comedi card was found. What to do next:\n"
            "  With a card      `lspci -k` or `lsusb` shows it, and `dmesg` what its driver said.\n"
            "                   Some need firmware; an old one needs comedi_config.\n"
            "  A test driver    sudo modprobe comedi_test, then rheodaq serve "
            "examples/comedi.yaml\n"
            "  No card at all   rheodaq serve examples/oscillation.yaml\n",
            json ? stderr : stdout);
    return RD_EXIT_OK;
}

static const rd_option OPTIONS[] = {RD_OPTION_JSON, {0}};

const rd_command rd_command_devices = {
    .name = "devices",
    .operands = "[DEVICE]",
    .max_operands = 1,
    .summary = "List the Comedi cards, with their subdevices and ranges",
    .example = "rheodaq devices /dev/comedi0",
    .options = OPTIONS,
    .run = run,
};
