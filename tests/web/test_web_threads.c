#include "tests/support/testing.h"

#include <sched.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/thread.h"
#include "web/live/address.h"
#include "web/live/inbox.h"
#include "web/live/web.h"

enum { MESSAGES = 20000 };

static void *give(void *inbox)
{
    Rheodaq__V1__Envelope envelope = RHEODAQ__V1__ENVELOPE__INIT;
    for (envelope.sequence = 1; envelope.sequence <= MESSAGES; envelope.sequence++)
        rd_inbox_put(inbox, &envelope);
    return NULL;
}

static void take(void *last, const Rheodaq__V1__Envelope *envelope)
{
    assert_int_equal(envelope->sequence, ++*(uint64_t *)last);
}

RD_TEST(the_inbox_hands_over_everything_in_order)
{
    static rd_inbox inbox;
    pthread_t giver = rd_thread_start("giver", give, &inbox);
    for (uint64_t last = 0; last < MESSAGES; sched_yield())
        rd_inbox_empty(&inbox, take, &last);
    pthread_join(giver, NULL);
    assert_int_equal(inbox.bytes, 0);
}

static void count(void *taken, __attribute__((unused)) const Rheodaq__V1__Envelope *envelope)
{
    ++*(size_t *)taken;
}

RD_TEST(an_inbox_that_nobody_empties_stops_growing)
{
    enum { MEGABYTE = 1 << 20, OFFERED = 48 };
    Rheodaq__V1__Envelope envelope = RHEODAQ__V1__ENVELOPE__INIT;
    envelope.run_id = rd_allocate(MEGABYTE + 1, 1);
    memset(envelope.run_id, 'x', MEGABYTE);
    static rd_inbox inbox;
    for (int i = 0; i < OFFERED; i++)
        rd_inbox_put(&inbox, &envelope);
    size_t taken = 0;
    rd_inbox_empty(&inbox, count, &taken);
    assert_in_range(taken, 1, OFFERED - 1);
    free(envelope.run_id);
}

/* The sanitizers judge this one. */
RD_TEST(the_server_stops_cleanly_with_messages_on_their_way)
{
    rd_error error;
    rd_web *web = rd_web_start("0", false, &error);
    assert_succeeds(web, &error);
    Rheodaq__V1__Event event = RHEODAQ__V1__EVENT__INIT;
    Rheodaq__V1__Envelope envelope = RHEODAQ__V1__ENVELOPE__INIT;
    envelope.payload_case = RHEODAQ__V1__ENVELOPE__PAYLOAD_EVENT;
    envelope.event = &event;
    for (int i = 0; i < MESSAGES; i++) {
        envelope.run_id = i < MESSAGES / 2 ? "first" : "second";
        rd_web_feed(web, &envelope);
    }
    rd_web_stop(web);
}

RD_TEST(only_a_page_for_the_network_answers_to_other_addresses)
{
    const rd_web_address local = {"127.0.0.1", 5572, true}, open = {"rig.test", 5572, false};
    assert_false(rd_web_host_is_ours(&local, "192.0.2.7:5572"));
    assert_true(rd_web_host_is_ours(&open, "192.0.2.7:5572"));
    assert_true(rd_web_host_is_ours(&open, "RIG.test:5572"));
    assert_false(rd_web_host_is_ours(&open, "site.test:5572"));
    assert_false(rd_web_host_is_ours(&open, NULL));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_inbox_hands_over_everything_in_order),
        cmocka_unit_test(an_inbox_that_nobody_empties_stops_growing),
        cmocka_unit_test(the_server_stops_cleanly_with_messages_on_their_way),
        cmocka_unit_test(only_a_page_for_the_network_answers_to_other_addresses),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
