#pragma once

#include <shoal/local_work.hpp>

#include "apps/shoal/console.hpp"
#include "apps/shoal/removed_on_signal.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {

/// Shows progress and notices, works in the --scratch folder, and clears up if a signal ends the process.
inline LocalWork local_work(const Arguments& arguments, const Target& target) {
  // A cluster that is reached by address is taken to share no disk with this process.
  return {show_job(), arguments.text("scratch"), guard_against_signals, !target.folder_path().empty()};
}

}  // namespace shoal
