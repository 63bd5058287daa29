/* Any controller that keeps its temperatures in signed Modbus registers. */
#include <errno.h>
#include <math.h>
#include <modbus.h>

#include "base/memory.h"
#include "base/numbers.h"
#include "hw/bath.h"
#include "hw/serial_port.h"

typedef struct {
    rd_bath bath;
    modbus_t *link;
    int temperature, set_point, run; /* registers; -1 for none */
} controller;

static bool fail_at_register(controller *self, int address, rd_error *error)
{
    int number = errno;
    modbus_flush(self->link);
    return rd_fail(error, "register %d: %s: check %s", address,
                   number == ETIMEDOUT ? "no answer" : modbus_strerror(number),
                   number == EMBXILADD || number == EMBXILVAL
                       ? "bath.registers, and the controller's own limits"
                       : "its cable, bath.address, bath.baud and bath.parity");
}

static bool read_register(controller *self, int address, double *temperature, rd_error *error)
{
    uint16_t word = 0;
    if (modbus_read_registers(self->link, address, 1, &word) != 1)
        return fail_at_register(self, address, error);
    *temperature = RD_ZERO_CELSIUS + (word < 0x8000 ? word : word - 0x10000) * self->bath.step;
    /* A controller pins its reading when the sensor breaks. */
    return (word != 0x7FFF && word != 0x8000 && *temperature > 0) ||
           rd_fail(error, "register %d is at the end of its range: its probe is dead", address);
}

static bool write_register(controller *self, int address, long value, rd_error *error)
{
    return modbus_write_register(self->link, address, (uint16_t)value) == 1 ||
           fail_at_register(self, address, error);
}

static bool read_temperature(rd_bath *bath, double *temperature, rd_error *error)
{
    controller *self = (controller *)bath;
    return read_register(self, self->temperature, temperature, error);
}

static bool read_set_point(rd_bath *bath, double *temperature, rd_error *error)
{
    controller *self = (controller *)bath;
    return read_register(self, self->set_point, temperature, error);
}

static bool write_set_point(rd_bath *bath, double temperature, rd_error *error)
{
    controller *self = (controller *)bath;
    long counts = lround((temperature - RD_ZERO_CELSIUS) / bath->step);
    return labs(counts) < INT16_MAX
               ? write_register(self, self->set_point, counts, error)
               : rd_fail(error, "the set point does not fit in a register: check bath.scale");
}

static bool run(rd_bath *bath, bool is_on, rd_error *error)
{
    controller *self = (controller *)bath;
    return write_register(self, self->run, is_on, error);
}

static void close_bath(rd_bath *bath)
{
    modbus_close(((controller *)bath)->link);
    modbus_free(((controller *)bath)->link);
    free(bath);
}

static modbus_t *link_to(const rd_settings *settings, rd_error *error)
{
    const char *path = rd_settings_text(settings, "bath.path");
    rd_bath_address address;
    if (rd_bath_address_of(path, &address))
        return modbus_new_tcp_pi(address.host, *address.port ? address.port : "502");
    /* Ours says better than the library's why a port cannot be had. */
    unsigned baud = (unsigned)rd_either(rd_settings_number(settings, "bath.baud"), 9600);
    int port = rd_serial_port_open(path, (rd_serial_mode){baud}, error);
    if (port < 0)
        return NULL;
    rd_serial_port_close(port);
    return modbus_new_rtu(path, (int)baud,
                          (char)(rd_settings_is(settings, "bath.parity", "even")  ? 'E'
                                 : rd_settings_is(settings, "bath.parity", "odd") ? 'O'
                                                                                  : 'N'),
                          8, 1);
}

static int register_of(const rd_settings *settings, const char *name, int preset)
{
    return (int)rd_either(rd_settings_number(settings, "bath.registers.%s", name),
                          rd_settings_stated(settings, "bath.preset") ? preset : -1);
}

static rd_bath *open_controller(const rd_settings *settings, rd_error *error)
{
    static const rd_bath_operations SWITCHED = {read_temperature, read_set_point, write_set_point,
                                                run, close_bath};
    static const rd_bath_operations UNSWITCHED = {read_temperature, read_set_point, write_set_point,
                                                  NULL, close_bath};
    controller own = {.temperature = register_of(settings, "temperature", 1),
                      .set_point = register_of(settings, "set_point", 2),
                      .run = register_of(settings, "run", -1)};
    own.bath.operations = own.run < 0 ? &UNSWITCHED : &SWITCHED;
    if (own.temperature < 0 || own.set_point < 0) {
        rd_error_set(
            error, "state bath.registers.temperature and bath.registers.set_point, or bath.preset");
        return NULL;
    }
    /* A guessed scale could ask for ten times the heat, and would read back as right. */
    if (!rd_settings_require(settings, "bath.scale", &own.bath.step, error))
        return NULL;
    rd_error_set(error, "bath.path or bath.baud is not one that Modbus can use");
    if (!(own.link = link_to(settings, error)))
        return NULL;
    modbus_set_response_timeout(own.link, RD_BATH_PATIENCE_MS / 1000,
                                RD_BATH_PATIENCE_MS % 1000 * 1000);
    if (modbus_set_slave(own.link, (int)rd_settings_number(settings, "bath.address")) != 0 ||
        modbus_connect(own.link) != 0) {
        rd_error_set(error, "cannot connect (%s): check that it is on, bath.path and bath.address",
                     modbus_strerror(errno));
        modbus_free(own.link);
        return NULL;
    }
    controller *self = rd_allocate(1, sizeof *self);
    *self = own;
    return &self->bath;
}

const rd_bath_kind rd_bath_modbus = {"modbus", open_controller};
