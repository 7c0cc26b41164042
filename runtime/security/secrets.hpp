#pragma once

#include <shoal/result.hpp>
#include <string>
#include <string_view>

namespace shoal {

/// A new token, from the system's random source.
Result<std::string> make_token_text();
/// Whether it has the form of one.
bool is_token_text(std::string_view text);
std::string sha256_of(std::string_view bytes);

/// Creates the folder, or takes it as it is, and leaves it to its owner alone.
Result<> make_private_folder(const std::string& path);
/// Replaces a file whole. At no moment can anybody but its owner read it.
Result<> write_private_file(const std::string& path, std::string_view bytes);
/// Fails if any user of the machine can read the file.
Result<> check_is_private(const std::string& path);

}  // namespace shoal
