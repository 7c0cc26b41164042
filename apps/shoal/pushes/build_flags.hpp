#pragma once

#include <shoal/builds.capnp.h>

#include <shoal/errors.hpp>

#include "apps/shoal/pushes/file_flags.hpp"
#include "apps/shoal/stores/schema_flags.hpp"

namespace shoal {

// What `push`, `load` and the commands that build with no cluster have in common.

std::vector<Flag> record_flags();
/// Those, and the flags that shape a version.
std::vector<Flag> build_flags();

/// As Arguments::request(), but `fill` reads every flag itself.
template <class T, class Fill>
Result<Message<T>> parse_request(const Fill& fill) {
  Result<> filled;
  auto request = Message<T>::build([&](typename T::Builder out) { filled = fill(out); });
  if (!filled) return filled.error();
  return request;
}

/// The files are the operands after the first.
template <class Builder>
Result<> parse_record_flags(const Arguments& arguments, Builder out) {
  auto files = out.initFiles(arguments.operands.size() - 1);
  for (unsigned index = 0; index < files.size(); ++index) files.set(index, arguments.operands[index + 1]);
  SHOAL_TRY(parse_file_flags(arguments, out.initReading()));
  return parse_key_flags(arguments, out.initKeys());
}

template <class Builder>
Result<> parse_build_flags(const Arguments& arguments, Builder out) {
  SHOAL_TRY(parse_record_flags(arguments, out));
  SHOAL_TRY(parse_version_flags(arguments, out.initBuilding()));
  return parse_schema_flags(arguments, out.initSerialization());
}

/// "32,527 records, 5.1 MB"
std::string describe_content(std::uint64_t records, bool is_flat, std::uint64_t bytes);

}  // namespace shoal
