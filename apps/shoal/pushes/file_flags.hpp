#pragma once

#include <shoal/files.capnp.h>

#include "apps/shoal/command_line.hpp"

namespace shoal {

// The flags for each struct of files.capnp.

/// `formats` is the help of --format.
std::vector<Flag> file_flags(const std::string& formats);
Result<> parse_file_flags(const Arguments& arguments, wire::FileOptions::Builder out);

std::vector<Flag> key_flags();
Result<> parse_key_flags(const Arguments& arguments, wire::KeyOptions::Builder out);

std::vector<Flag> version_flags();
Result<> parse_version_flags(const Arguments& arguments, wire::VersionOptions::Builder out);

}  // namespace shoal
