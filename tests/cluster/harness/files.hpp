#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace shoal::testing {

/// Empty if the file is not there, since a node may delete one at any moment.
std::string contents(const std::string& path);

/// The paths that match a shell pattern, sorted.
std::vector<std::string> matching(const std::string& pattern);
bool exists(const std::string& pattern);

/// Writes over a file in place, so that a node that has it mapped sees the change.
void overwrite(const std::string& path, std::size_t offset, std::string_view bytes);

std::vector<std::string> lines_of(std::string_view text);

/// One of the programs that are built with the tests.
std::string program(std::string_view name);

}  // namespace shoal::testing
