#include <pthread.h>
#include <sched.h>

#include "base/ring.h"
#include "tests/support/testing.h"

enum { CAPACITY = 4096, RECORDS = 50000 };

static size_t size_of(uint32_t number)
{
    return sizeof number + (number * 2654435761U >> 16) % (CAPACITY / 2 - sizeof number + 1);
}

static void *produce(void *ring)
{
    for (uint32_t number = 0; number < RECORDS; number++) {
        size_t size = number % 64 ? size_of(number) % 60 + sizeof number : size_of(number);
        unsigned char *record = NULL;
        while (!(record = rd_ring_reserve(ring, size)))
            sched_yield();
        memset(record, (int)(size & 0xff), size);
        memcpy(record, &number, sizeof number);
        rd_ring_commit(ring);
    }
    return NULL;
}

RD_TEST(records_of_any_size_cross_whole_and_in_order)
{
    rd_ring *ring = rd_ring_create(CAPACITY);
    pthread_t producer;
    assert_int_equal(pthread_create(&producer, NULL, produce, ring), 0);
    for (uint32_t number = 0; number < RECORDS; number++) {
        size_t size = 0;
        const unsigned char *record = NULL;
        while (!(record = rd_ring_peek(ring, &size)))
            sched_yield();
        assert_int_equal((uintptr_t)record % _Alignof(max_align_t), 0);
        assert_memory_equal(record, &number, sizeof number);
        for (size_t i = sizeof number; i < size; i++)
            assert_int_equal(record[i], size & 0xff);
        rd_ring_release(ring);
    }
    pthread_join(producer, NULL);
    assert_null(rd_ring_peek(ring, &(size_t){0}));
    rd_ring_destroy(ring);
}

RD_TEST(a_full_ring_refuses_and_keeps_what_it_has)
{
    rd_ring *ring = rd_ring_create(CAPACITY);
    uint64_t count = 0;
    for (uint64_t *record; (record = rd_ring_reserve(ring, sizeof count)); rd_ring_commit(ring))
        *record = count++;
    assert_in_range(count, CAPACITY / 32, CAPACITY);
    for (uint64_t i = 0; i < count; i++, rd_ring_release(ring))
        assert_memory_equal(rd_ring_peek(ring, &(size_t){0}), &i, sizeof i);
    assert_null(rd_ring_reserve(ring, SIZE_MAX));
    rd_ring_destroy(ring);
}

RD_TEST(half_the_capacity_fits_an_empty_ring_wherever_it_stands)
{
    rd_ring *ring = rd_ring_create(CAPACITY);
    for (uint32_t number = 0; number < 2000; number++) {
        assert_non_null(rd_ring_reserve(ring, CAPACITY / 2));
        assert_null(rd_ring_peek(ring, &(size_t){0}));
        assert_non_null(rd_ring_reserve(ring, size_of(number)));
        rd_ring_commit(ring);
        assert_non_null(rd_ring_peek(ring, &(size_t){0}));
        rd_ring_release(ring);
    }
    rd_ring_destroy(ring);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(records_of_any_size_cross_whole_and_in_order),
        cmocka_unit_test(a_full_ring_refuses_and_keeps_what_it_has),
        cmocka_unit_test(half_the_capacity_fits_an_empty_ring_wherever_it_stands),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
