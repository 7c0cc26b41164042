#pragma once

#include "storage/base/worker_pool.hpp"
