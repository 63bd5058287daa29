#include "recording/wavelet.h"

/* Sums are unsigned, so that those of a damaged file wrap around and stay defined. */
static uint64_t shifted(uint64_t value, int bits)
{
    return (uint64_t)((int64_t)value >> bits);
}

/* Continues the even samples in straight lines, by one before them and two after. */
static void extend(uint64_t *even, size_t count)
{
    uint64_t *end = even + count;
    even[-1] = 2 * even[0] - even[count > 1];
    end[0] = 2 * end[-1] - end[-2];
    end[1] = 2 * end[0] - end[-1];
}

/* Where the cubic through four even samples puts the odd one after `even[0]`. */
static uint64_t prediction(const uint64_t *even)
{
    return shifted(9 * (even[0] + even[1]) - even[-1] - even[2] + 8, 4);
}

/* What makes an even sample a local mean, so that its noise does not spoil the next level. */
static uint64_t smoothing(const uint64_t *odd, size_t count, size_t index)
{
    return shifted(odd[index - (index > 0)] + odd[index - (index == count)] + 2, 2);
}

void rd_wavelet_forward(uint64_t *values, size_t count, uint64_t *spare)
{
    for (; count > 1; count -= count / 2) {
        size_t odds = count / 2, evens = count - odds;
        uint64_t *even = spare + 1, *odd = even + evens + 2;
        for (size_t i = 0; i < evens; i++)
            even[i] = values[2 * i];
        extend(even, evens);
        for (size_t i = 0; i < odds; i++)
            odd[i] = values[2 * i + 1] - prediction(even + i);
        for (size_t i = 0; i < evens; i++)
            values[i] = even[i] + smoothing(odd, odds, i);
        for (size_t i = 0; i < odds; i++)
            values[evens + i] = odd[i];
    }
}

void rd_wavelet_inverse(uint64_t *values, size_t count, uint64_t *spare)
{
    if (count < 2)
        return;
    size_t odds = count / 2, evens = count - odds;
    rd_wavelet_inverse(values, evens, spare);
    uint64_t *even = spare + 1, *odd = even + evens + 2;
    for (size_t i = 0; i < odds; i++)
        odd[i] = values[evens + i];
    for (size_t i = 0; i < evens; i++)
        even[i] = values[i] - smoothing(odd, odds, i);
    extend(even, evens);
    for (size_t i = 0; i < evens; i++)
        values[2 * i] = even[i];
    for (size_t i = 0; i < odds; i++)
        values[2 * i + 1] = odd[i] + prediction(even + i);
}
