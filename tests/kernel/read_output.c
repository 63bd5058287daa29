/* Prints the code that comedi_test's output 0 holds, which the driver loops back to input 0. */
#include <comedilib.h>
#include <stdio.h>

int main(void)
{
    comedi_t *card = comedi_open("/dev/comedi0");
    lsampl_t code = 0;
    if (!card || comedi_data_read(card, 0, 0, 0, AREF_GROUND, &code) < 0) {
        comedi_perror("/dev/comedi0");
        return 1;
    }
    printf("%u\n", code);
    return comedi_close(card);
}
