/* The formats of an export. Each writes the file that the source's request names. */
#pragma once

#include "recording/export/source.h"

rd_export_writer rd_export_csv, rd_export_json_lines, rd_export_hdf5, rd_export_xlsx;
