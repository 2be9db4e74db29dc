/// \file
/// The whole public API of finrelax. It needs C++17 and nothing beyond the standard library.
#pragma once

#include "finrelax/batch.hpp"
#include "finrelax/build_info.hpp"
#include "finrelax/control.hpp"
#include "finrelax/divergence.hpp"
#include "finrelax/errors.hpp"
#include "finrelax/histogram.hpp"
#include "finrelax/levels.hpp"
#include "finrelax/options.hpp"
#include "finrelax/schedule.hpp"
#include "finrelax/solve.hpp"
#include "finrelax/special.hpp"
#include "finrelax/timed.hpp"
#include "finrelax/view.hpp"
#include "finrelax/windows.hpp"
