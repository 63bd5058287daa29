/* Tables that stand side by side under one row of names, as people lay them out in a sheet. */
#pragma once

#include "tables/reader.h"

enum { RD_MAX_BLOCKS = 100 };

/* Gives the column at which each begins, and after those the end. Returns 0 for a single table. */
size_t rd_find_blocks(const rd_heading *heading, const rd_table_reader *reader,
                      size_t starts[RD_MAX_BLOCKS + 1]);

/* A heading, to release, in which the other columns keep their numbers and lose their names. */
rd_heading rd_block_heading(const rd_heading *whole, size_t start, size_t end);
/* The same for a row; `part` points into it. Returns whether the block has any cell in it. */
bool rd_block_row(const rd_cells *whole, size_t start, size_t end, rd_cells *part);
