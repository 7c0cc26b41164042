#pragma once

#include <shoal/local_work.hpp>

#include "runtime/client/session.hpp"

namespace shoal {

/// diff_versions(), in a folder that is the caller's alone.
Answer<wire::Diff> run_diff(Session& session, wire::Diff::Reader request, const std::string& folder,
                            const JobObserver& observer);

}  // namespace shoal
