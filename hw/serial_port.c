#include "hw/serial_port.h"

/* The kernel's own termios, since the C library's lacks rates such as 74880 and 250000. */
#include <asm/termbits.h>
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

static bool explain(const char *path, int number, rd_error *error)
{
    struct stat status;
    const struct group *group = stat(path, &status) == 0 ? getgrgid(status.st_gid) : NULL;
    if (number == ENOENT || number == ENXIO || number == ENODEV)
        return rd_fail(
            error, "%s does not exist: plug its cable in, and `rheodaq devices` lists the ports",
            path);
    if (number == EACCES || number == EPERM)
        return rd_fail(error,
                       "you have no permission to use %s: run `sudo adduser $USER %s`, and log in "
                       "again",
                       path, group && group->gr_gid != 0 ? group->gr_name : "dialout");
    if (number == EBUSY || number == EWOULDBLOCK)
        return rd_fail(error,
                       "%s is busy: close the program that has it open, such as a serial monitor "
                       "or another rheodaq",
                       path);
    if (number == ENOTTY || number == EISDIR)
        return rd_fail(error, "%s is not a serial port: `rheodaq devices` lists those", path);
    return rd_fail(error, "cannot use %s: %s. Plug its cable in again, and see what `dmesg` says",
                   path, strerror(number));
}

/* Some drivers know the usual rates only by their codes. */
static tcflag_t code_of(unsigned baud)
{
    static const unsigned USUAL[][2] = {
        {1200, B1200},     {2400, B2400},     {4800, B4800},     {9600, B9600},
        {19200, B19200},   {38400, B38400},   {57600, B57600},   {115200, B115200},
        {230400, B230400}, {460800, B460800}, {921600, B921600},
    };
    for (size_t i = 0; i < RD_COUNT(USUAL); i++)
        if (USUAL[i][0] == baud)
            return USUAL[i][1];
    return BOTHER;
}

static bool configure(int port, rd_serial_mode mode)
{
    struct termios2 modes;
    if (ioctl(port, TCGETS2, &modes) < 0 || flock(port, LOCK_EX | LOCK_NB) < 0 ||
        ioctl(port, TIOCEXCL) < 0)
        return false;
    modes.c_iflag = INPCK; /* a byte that was damaged on the wire reads as 0, and so as garbage */
    modes.c_oflag = modes.c_lflag = 0;
    modes.c_cflag = (modes.c_cflag & HUPCL) | CREAD | CLOCAL | code_of(mode.baud) |
                    (mode.has_seven_bits ? CS7 : CS8) | (mode.has_two_stop_bits ? CSTOPB : 0) |
                    (mode.parity != RD_PARITY_NONE ? PARENB : 0) |
                    (mode.parity == RD_PARITY_ODD ? PARODD : 0) |
                    (mode.has_handshake ? CRTSCTS : 0);
    modes.c_ispeed = modes.c_ospeed = mode.baud;
    modes.c_cc[VMIN] = 1;
    modes.c_cc[VTIME] = 0;
    return ioctl(port, TCSETS2, &modes) == 0;
}

int rd_serial_port_open(const char *path, rd_serial_mode mode, rd_error *error)
{
    int port = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (port >= 0 && configure(port, mode))
        return port;
    explain(path, errno, error);
    if (port >= 0)
        close(port);
    return -1;
}

void rd_serial_port_close(int port)
{
    ioctl(port, TIOCNXCL);
    close(port);
}

void rd_serial_port_discard_input(int port)
{
    ioctl(port, TCFLSH, TCIFLUSH);
}

void rd_serial_port_discard_output(int port)
{
    ioctl(port, TCFLSH, TCOFLUSH);
}
