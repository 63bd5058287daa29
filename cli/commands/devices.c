#include <glob.h>
#include <stdio.h>

#include "base/log.h"
#include "base/memory.h"
#include "cli/command.h"
#include "hw/backend.h"
#include "proto/builder.h"
#include "proto/json.h"

static Rheodaq__V1__Subdevice *build_subdevice(rd_builder *builder, const rd_subdevice_survey *from)
{
    Rheodaq__V1__Subdevice *self = RD_NEW_MESSAGE(builder, subdevice);
    self->index = from->index;
    self->kind = (char *)from->kind;
    self->channel_count = from->channel_count;
    self->bits = from->bits;
    self->streams = from->streams;
    self->busy = from->busy;
    self->soft_calibrated = from->soft_calibrated;
    self->references = (char **)from->references;
    self->n_references = from->reference_count;
    self->ranges = rd_builder_allocate(builder, from->range_count + 1, sizeof(void *));
    for (size_t i = 0; i < from->range_count; i++) {
        Rheodaq__V1__Range *range = self->ranges[self->n_ranges++] = RD_NEW_MESSAGE(builder, range);
        range->minimum = from->ranges[i].minimum;
        range->maximum = from->ranges[i].maximum;
        range->unit = (char *)from->ranges[i].unit;
    }
    return self;
}

static Rheodaq__V1__Field *build_field(rd_builder *builder, const rd_field_survey *from)
{
    Rheodaq__V1__Field *self = RD_NEW_MESSAGE(builder, field);
    self->number = from->number;
    self->name = (char *)from->name;
    self->unit = (char *)from->unit;
    self->value = from->value;
    self->is_clock = from->is_clock;
    return self;
}

/* All but the rig file is a comment, so that the whole can be saved as one. */
static void print_board(const Rheodaq__V1__Card *card)
{
    printf("# %s: %s, %.5g readings a second\n", card->path, card->board, card->rate);
    for (size_t i = 0; i < card->n_fields; i++) {
        const Rheodaq__V1__Field *field = card->fields[i];
        printf("#   field %u: %s%s%.10g%s%s%s\n", field->number, field->name,
               *field->name ? " = " : "", field->value, *field->unit ? " " : "", field->unit,
               field->is_clock ? ", the board's clock" : "");
    }
    fputs(card->rig, stdout);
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
    if (*card->rig) {
        print_board(card);
        return;
    }
    printf("%s: %s, driver %s", card->path, card->board, card->driver);
    if (card->rate > 0)
        printf(", up to %g kHz", card->rate / 1e3);
    putchar('\n');
    if (card->n_subdevices == 0)
        printf("  `rheodaq devices %s` shows what it sends\n", card->path);
    for (size_t i = 0; i < card->n_subdevices; i++)
        print_subdevice(card->subdevices[i]);
}

static bool show(const rd_survey_request *request, bool json, rd_error *error)
{
    const rd_backend *backend = rd_backend_for_path(request->path);
    rd_survey *survey = backend->survey(request, error);
    if (!survey)
        return false;
    rd_builder builder = {0};
    Rheodaq__V1__Card *card = RD_NEW_MESSAGE(&builder, card);
    card->path = *survey->path ? survey->path : (char *)request->path;
    card->kind = (char *)backend->name;
    card->rate = survey->rate;
    card->rig = survey->rig;
    card->fields = rd_builder_allocate(&builder, survey->field_count + 1, sizeof(void *));
    for (size_t i = 0; i < survey->field_count; i++)
        card->fields[card->n_fields++] = build_field(&builder, &survey->fields[i]);
    card->board = survey->board;
    card->driver = survey->driver;
    card->subdevices = rd_builder_allocate(&builder, survey->count + 1, sizeof(void *));
    for (size_t i = 0; i < survey->count; i++)
        card->subdevices[card->n_subdevices++] = build_subdevice(&builder, &survey->subdevices[i]);
    print_card(card, json);
    rd_builder_discard(&builder);
    free(survey);
    return true;
}

static size_t show_all(const rd_settings *settings, bool json)
{
    glob_t found = {0};
    const rd_backend *backend = NULL;
    for (size_t i = 0; (backend = rd_backend_at(i)); i++)
        for (size_t k = 0; k < RD_COUNT(backend->paths) && backend->paths[k]; k++)
            glob(backend->paths[k], found.gl_pathc ? GLOB_APPEND : 0, NULL, &found);
    size_t shown = 0;
    for (size_t i = 0; i < found.gl_pathc; i++) {
        rd_error error;
        if (show(&(rd_survey_request){found.gl_pathv[i], settings}, json, &error))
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
    rd_settings *settings = rd_arguments_settings(arguments, NULL, error);
    bool ok = settings;
    if (ok && arguments->operand_count > 0)
        ok = show(&(rd_survey_request){arguments->operands[0], settings, true}, json, error);
    else if (ok && show_all(settings, json) == 0)
        fputs(
            "No Comedi card was found, and no serial port or sound card. What to do next:\n"
            "  With a board     Plug it in by a cable that carries data; `dmesg` names its port.\n"
            "  With a card      `lspci -k` or `lsusb` shows it, and `dmesg` what its driver said.\n"
            "                   Some need firmware; an old one needs comedi_config.\n"
            "  A test driver    sudo modprobe comedi_test, then rheodaq serve "
            "examples/comedi.yaml\n"
            "  No card at all   rheodaq serve examples/oscillation.yaml\n",
            json ? stderr : stdout);
    rd_settings_destroy(settings);
    return ok ? RD_EXIT_OK : RD_EXIT_FAILED;
}

static const rd_option OPTIONS[] = {
    {"set", "KEY=VALUE", "device.baud, device.poll or device.rate, for a serial port"},
    RD_OPTION_JSON,
    {0}};

const rd_command rd_command_devices = {
    .name = "devices",
    .operands = "[DEVICE]",
    .max_operands = 1,
    .summary = "List the cards, serial ports and sound cards, or show what one offers",
    .example = "rheodaq devices /dev/ttyACM0",
    .options = OPTIONS,
    .run = run,
};
