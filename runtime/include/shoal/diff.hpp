#pragma once

#include <shoal/stores.capnp.h>

#include <shoal/local_work.hpp>

namespace shoal {

/// Does what call() has a node do for a Diff, but reads both versions and sorts their keys in this process.
Result<Message<wire::Diff::Reply>> diff_versions(const Client& client, const Message<wire::Diff>& request,
                                                 const LocalWork& work = {});

/// Such as "+ alice". The sign is +, - or ~, and a key that is not plain text is quoted.
std::string change_text(wire::Diff::Entry::Reader entry);

}  // namespace shoal
