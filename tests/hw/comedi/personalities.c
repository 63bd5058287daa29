#include "tests/hw/comedi/personalities.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "tests/hw/comedi/fake_kernel.h"

enum { BAD_COMBINATION = 2, CLAMPED = 3, BAD_LIST = 5 };

static fake_subdevice *const INPUT = &fake.subdevices[FAKE_INPUT];
static fake_subdevice *const OUTPUT = &fake.subdevices[FAKE_OUTPUT];

static bool is_consecutive(const comedi_cmd *command)
{
    for (unsigned i = 1; i < command->chanlist_len; i++)
        if (CR_CHAN(command->chanlist[i]) != CR_CHAN(command->chanlist[0]) + i)
            return false;
    return true;
}

static bool has_one_range(const comedi_cmd *command)
{
    for (unsigned i = 1; i < command->chanlist_len; i++)
        if (CR_RANGE(command->chanlist[i]) != CR_RANGE(command->chanlist[0]))
            return false;
    return true;
}

static bool starts_at_zero(const comedi_cmd *command)
{
    return CR_CHAN(command->chanlist[0]) == 0;
}

/* A subdevice with no command: only single reads or writes. */
static void take_commands_away(fake_subdevice *self)
{
    self->flags &= ~(SDF_CMD_READ | SDF_CMD_WRITE);
}

/* ni_ai_cmdtest, ni_ai_poll, ni_ao_insn_config, mite_sync_output_dma */
static void ni_e_series(void)
{
    fake.driver = "ni_pcimio";
    fake.tick = 50;
    fake.fastest_conversion = 5000;
    fake.poll = FAKE_POLL_IDLE;
    INPUT->scans = TRIG_TIMER;
    INPUT->fifo = 512;
    OUTPUT->page = 2048;
}

static void ni_m_series(void)
{
    ni_e_series();
    fake.fastest_conversion = 4000;
    INPUT->fifo = 4095;
    OUTPUT->fifo = 8191;
}

/* cb_pcidas_ai_cmdtest, and das16_cmd_test on a board that can burst */
static int test_burst_or_even(comedi_cmd *command)
{
    if ((command->scan_begin_src == TRIG_FOLLOW) == (command->convert_src == TRIG_NOW))
        return BAD_COMBINATION;
    return is_consecutive(command) && has_one_range(command) ? 0 : BAD_LIST;
}

static void cb_pcidas(void)
{
    fake.tick = 100;
    fake.fastest_conversion = fake.untimed_conversion = 6800;
    fake.test_input = test_burst_or_even;
    INPUT->conversions = TRIG_TIMER | TRIG_NOW;
    OUTPUT->fifo = 1024;
    OUTPUT->hides_fifo = true;
}

static void das16(void)
{
    cb_pcidas();
    fake.fastest_conversion = fake.untimed_conversion = 10000;
    take_commands_away(OUTPUT);
}

/* ao_cmd, external_ai_queue_in_use */
static int refuse_beside_external_queue(void)
{
    comedi_cmd running = INPUT->command;
    running.chanlist = INPUT->specs;
    return INPUT->busy && !(is_consecutive(&running) && has_one_range(&running)) ? -EBUSY : 0;
}

/* prep_ao_dma, load_ao_dma */
static void cb_pcidas64(void)
{
    fake.tick = 25;
    fake.fastest_conversion = 5000;
    fake.command_output = refuse_beside_external_queue;
    OUTPUT->least_preload = 4097;
    OUTPUT->fifo = 4096 + 16 * 2048;
    OUTPUT->hides_fifo = true;
}

/* labpc_ai_check_chanlist, leaving out the falling list that it takes too */
static int test_labpc(comedi_cmd *command)
{
    return command->chanlist_len == 1 ||
                   (starts_at_zero(command) && is_consecutive(command) && has_one_range(command))
               ? 0
               : BAD_LIST;
}

static void ni_labpc(void)
{
    fake.tick = 500;
    fake.fastest_conversion = 10000;
    fake.test_input = test_labpc;
    take_commands_away(OUTPUT);
}

/* pci1710_ai_check_chanlist never advances the channel that it expects next. */
static int test_pci1710(comedi_cmd *command)
{
    return command->chanlist_len <= 2 && is_consecutive(command) ? 0 : BAD_LIST;
}

static void adv_pci1710(void)
{
    fake.tick = 100;
    fake.fastest_conversion = 10000;
    fake.test_input = test_pci1710;
    INPUT->scans = TRIG_FOLLOW;
    take_commands_away(OUTPUT);
}

/* s626_ai_cmdtest, s626_reset_adc */
static int test_s626(comedi_cmd *command)
{
    if (command->scan_begin_src != TRIG_TIMER || command->scan_begin_arg >= 200000)
        return 0;
    command->scan_begin_arg = 200000;
    return CLAMPED;
}

static void s626(void)
{
    fake.tick = 500;
    fake.fastest_conversion = 200000;
    fake.untimed_conversion = 12000;
    fake.test_input = test_s626;
    INPUT->conversions = TRIG_TIMER | TRIG_NOW;
    take_commands_away(OUTPUT);
}

/* me4000_ai_do_cmd_test wants start_arg to be both 0 and 2000. */
static int test_me4000(comedi_cmd *command)
{
    command->start_arg = 2000;
    return CLAMPED;
}

static void me4000(void)
{
    fake.test_input = test_me4000;
    take_commands_away(OUTPUT);
}

/* dt9812_analog_in: two transactions on USB, of a millisecond each */
static void dt9812(void)
{
    fake.call_time = 2e-3;
    INPUT->max_code = OUTPUT->max_code = 4095;
    take_commands_away(INPUT);
    take_commands_away(OUTPUT);
}

/* vmk80xx_init_subdevices, for a K8061 */
static void vmk80xx(void)
{
    dt9812();
    fake.call_time = 4e-3;
    INPUT->max_code = 1023;
    OUTPUT->max_code = 255;
}

/* usbduxfast_ai_cmdtest, usbduxfast_ai_check_chanlist */
static int test_usbduxfast(comedi_cmd *command)
{
    unsigned steps = command->convert_arg * 30 / 1000, count = command->chanlist_len;
    unsigned least = count == 1 ? 1 : 9;
    if (steps < least || steps > 500) {
        command->convert_arg = (steps < least ? least : 500) * 1000 / 30;
        return CLAMPED;
    }
    return (count <= 3 || (count == 16 && has_one_range(command))) && starts_at_zero(command) &&
                   is_consecutive(command)
               ? 0
               : BAD_LIST;
}

/* usbduxfast_ai_cmd, which for three inputs leaves out one conversion's states */
static double usbduxfast_conversion(const comedi_cmd *command)
{
    unsigned steps = command->convert_arg * 30 / 1000;
    return steps * 1000.0 / 30 * (command->chanlist_len == 3 ? 1.5 : 1);
}

static void usbduxfast(void)
{
    fake.tick = fake.fastest_conversion = 1;
    fake.test_input = test_usbduxfast;
    fake.true_conversion = usbduxfast_conversion;
    fake.never_wakes = true;
    INPUT->scans = TRIG_FOLLOW;
    INPUT->fifo = 512;
    INPUT->max_code = 4096;
    OUTPUT->type = COMEDI_SUBD_UNUSED;
}

static const struct {
    const char *name;
    void (*become)(void);
} PERSONALITIES[] = {
    {"ni_e_series", ni_e_series},
    {"ni_m_series", ni_m_series},
    {"cb_pcidas", cb_pcidas},
    {"cb_pcidas64", cb_pcidas64},
    {"ni_labpc", ni_labpc},
    {"adv_pci1710", adv_pci1710},
    {"s626", s626},
    {"das16", das16},
    {"me4000", me4000},
    {"dt9812", dt9812},
    {"vmk80xx", vmk80xx},
    {"usbduxfast", usbduxfast},
};

const char *fake_driver_at(size_t index)
{
    return index < RD_COUNT(PERSONALITIES) ? PERSONALITIES[index].name : NULL;
}

void fake_become(const char *driver)
{
    fake_plug_in(NULL);
    fake.driver = driver;
    for (size_t i = 0; i < RD_COUNT(PERSONALITIES); i++) {
        if (strcmp(PERSONALITIES[i].name, driver) == 0) {
            PERSONALITIES[i].become();
            return;
        }
    }
    abort();
}
