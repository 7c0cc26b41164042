#pragma once

#include <shoal/files.capnp.h>

#include <set>

#include "storage/build/builder.hpp"
#include "storage/ingest/settings/reader_options.hpp"

namespace shoal {

// The options of files.capnp, as the readers and the builder take them.

ReaderOptions read_file_options(wire::FileOptions::Reader options);
Result<DuplicatePolicy> read_duplicate_policy(wire::KeyOptions::Reader keys);
Result<BuildOptions> read_build_options(wire::KeyOptions::Reader keys, wire::VersionOptions::Reader options);

/// An empty list gives none.
Result<std::set<FormKind>> read_form_names(capnp::List<capnp::Text>::Reader names);

/// The name of the first option that is set, such as "pad_rows". Empty if none is.
std::string_view first_file_option(wire::FileOptions::Reader options);

}  // namespace shoal
