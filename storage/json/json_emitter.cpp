#include "storage/json/json_emitter.hpp"

#include "storage/base/base64.hpp"
#include "storage/base/text.hpp"
#include "storage/base/unicode.hpp"
#include "storage/json/json_string.hpp"

namespace shoal {
namespace {

std::string with_replacement_characters(std::string_view bytes) {
  std::string text;
  for (;;) {
    const std::size_t valid = utf8_prefix_bytes(bytes);
    text += bytes.substr(0, valid);
    if (valid == bytes.size()) return text;
    text += "\xef\xbf\xbd";
    bytes.remove_prefix(valid + 1);
  }
}

}  // namespace

JsonEmitter& JsonEmitter::name(std::string_view name) {
  value(name);
  out_ += ':';
  needs_comma_ = false;
  return *this;
}

JsonEmitter& JsonEmitter::value(std::string_view text) {
  raw("");
  const std::size_t start = out_.size();
  if (append_checked_json_string(text, out_)) return *this;
  out_.resize(start);
  append_json_string(with_replacement_characters(text), out_);
  return *this;
}

JsonEmitter& JsonEmitter::raw(std::string_view json) {
  if (needs_comma_) out_ += ',';
  out_ += json;
  needs_comma_ = true;
  return *this;
}

JsonEmitter& JsonEmitter::bytes_member(std::string_view member_name, std::string_view bytes) {
  if (is_utf8(bytes)) {
    name(member_name).raw("");
    append_json_string(bytes, out_);
    return *this;
  }
  name(std::string(member_name) + "_base64").raw("\"");
  append_base64(bytes, out_);
  out_ += '"';
  return *this;
}

JsonEmitter& JsonEmitter::open(char bracket) {
  raw({&bracket, 1});
  needs_comma_ = false;
  return *this;
}

JsonEmitter& JsonEmitter::close(char bracket) {
  out_ += bracket;
  needs_comma_ = true;
  return *this;
}

}  // namespace shoal
