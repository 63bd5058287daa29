#pragma once

#include "proto/reflection.h"
