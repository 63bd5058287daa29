/*
 * Prints G' and G" as a server measures them, and heals what the network drops.
 *
 *   cc subscriber.c -o subscriber $(pkg-config --cflags --libs rheodaq-client)
 *   ./subscriber [SERVER [COUNT]]
 */
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rheodaq_client.h>

static void print_result(const rd_client *client)
{
    printf("%" PRIu64 ": G' = %.6g +/- %.3g Pa, G\" = %.6g +/- %.3g Pa", rd_client_sequence(client),
           rd_client_value(client, "storage_modulus"),
           rd_client_uncertainty(client, "storage_modulus"),
           rd_client_value(client, "loss_modulus"), rd_client_uncertainty(client, "loss_modulus"));
    for (size_t i = 0; rd_client_text(client, "flags", i); i++)
        printf(" ! %s", rd_client_text(client, "flags", i));
    putchar('\n');
    fflush(stdout);
}

int main(int argc, char **argv)
{
    long left = argc > 2 ? strtol(argv[2], NULL, 10) : LONG_MAX;
    rd_client *client = rd_client_create(argc > 1 ? argv[1] : NULL);
    rd_client_subscribe(client, "result.oscillation");
    if (!rd_client_connect(client, false)) {
        fprintf(stderr, "%s\n", rd_client_error(client));
        rd_client_destroy(client);
        return EXIT_FAILURE;
    }

    rd_client_outcome outcome;
    while (left > 0 && (outcome = rd_client_next(client, 1000)) != RD_CLIENT_ENDED) {
        if (outcome == RD_CLIENT_TROUBLE) {
            fprintf(stderr, "%s\n", rd_client_error(client));
        } else if (outcome == RD_CLIENT_MESSAGE && strcmp(rd_client_topic(client), "gap") == 0) {
            fprintf(stderr, "%s\n", rd_client_json(client));
        } else if (outcome == RD_CLIENT_MESSAGE) {
            print_result(client);
            left--;
        }
    }
    rd_client_destroy(client);
    return EXIT_SUCCESS;
}
