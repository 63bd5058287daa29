/* Numbers as people and spreadsheets write them. Any thread. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    double value;
    char mark;     /* the decimal mark that it shows or implies, '.' or ','; 0 if neither */
    bool grouped;  /* like 1,234.5: it surely sets off thousands with the other mark */
    bool doubtful; /* like 1,234: the mark may set off thousands instead */
} rd_number;

/* Reads the finite number with which `text` begins, and returns its length; 0 if there is none. */
size_t rd_number_scan(const char *text, rd_number *number);
