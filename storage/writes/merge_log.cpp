#include "storage/writes/merge_log.hpp"

#include <unordered_map>

#include <shoal/errors.hpp>
#include "storage/json/raw_json.hpp"
#include "storage/writes/transforms.hpp"

namespace shoal {
namespace {

using LoggedFields = std::vector<MergeLog::Field>;

// The encoding is described in docs/internals/formats.md.
constexpr std::uint64_t log_has_start = 1;
constexpr std::uint64_t log_has_start_value = 2;
constexpr std::uint64_t field_has_value = 1;
constexpr std::uint64_t field_is_merged = 2;
constexpr std::uint64_t field_has_escapes = 4;

Error malformed_log() {
  return {ErrorCode::damaged, "a stored record's merges are malformed"};
}

void put_sized(std::string& out, std::string_view bytes) {
  put_varint(out, bytes.size());
  out += bytes;
}

std::string_view unquoted(std::string_view name) {
  return name.size() < 2 ? std::string_view() : name.substr(1, name.size() - 2);
}

void put_fields(std::string& out, const LoggedFields& fields) {
  put_varint(out, fields.size());
  for (const MergeLog::Field& field : fields) {
    const bool has_escapes = field.name != unquoted(field.written_name);
    put_varint(out, (field.value.empty() ? 0 : field_has_value) | (field.merged ? field_is_merged : 0) |
                        (has_escapes ? field_has_escapes : 0));
    put_sized(out, field.written_name);
    if (has_escapes) put_sized(out, field.name);
    if (!field.value.empty()) {
      put_varint(out, field.value_written);
      put_sized(out, field.value);
    }
    if (!field.merged) continue;
    put_varint(out, *field.merged);
    put_fields(out, field.fields);
  }
}

bool read_fields(FieldReader& in, LoggedFields& fields, std::size_t depth) {
  if (depth > nesting_max) return false;
  for (std::uint64_t left = in.count(); left > 0 && in.ok(); --left) {
    MergeLog::Field& field = fields.emplace_back();
    const std::uint64_t flags = in.varint();
    if ((flags & ~(field_has_value | field_is_merged | field_has_escapes)) != 0) return false;
    field.written_name = in.bytes(in.varint());
    if (field.written_name.size() < 2) return false;
    field.name = (flags & field_has_escapes) != 0 ? in.bytes(in.varint()) : unquoted(field.written_name);
    if ((flags & field_has_value) != 0) {
      field.value_written = in.varint();
      field.value = in.bytes(in.varint());
    }
    if ((flags & field_is_merged) == 0) continue;
    field.merged = in.varint();
    if (!read_fields(in, field.fields, depth + 1)) return false;
  }
  return in.ok();
}

void log_members(LoggedFields& fields, std::string_view patch, UnixMs time) {
  std::unordered_map<std::string, std::size_t> places;
  for (std::size_t place = 0; place < fields.size(); ++place) places.emplace(fields[place].name, place);
  for (const JsonMember& member : json_members(patch)) {
    const auto [place, is_new] = places.emplace(member.name, fields.size());
    if (is_new) fields.push_back({member.written_name, member.name});
    MergeLog::Field& field = fields[place->second];
    if (member.value.starts_with('{')) {
      field.merged = time;
      log_members(field.fields, member.value, time);
    } else {
      field = {field.written_name, member.name, member.value, time};
    }
  }
}

void forget_fields(LoggedFields& fields, UnixMs time) {
  for (MergeLog::Field& field : fields) {
    if (field.value_written < time) field.value = {};
    if (field.merged && *field.merged < time) field.merged.reset();
    forget_fields(field.fields, time);
  }
  std::erase_if(fields, [](const MergeLog::Field& field) { return field.value.empty() && !field.merged; });
}

/// A merge patch cannot say "this object in place of that one", so the writes take two: `clearing` removes
/// the fields that were set whole before an object was merged into them, and `changing` does the rest.
struct PatchPair {
  std::string clearing;
  std::string changing;
};

PatchPair patches_from(const LoggedFields& fields, UnixMs time) {
  PatchPair members;
  const auto add = [](std::string& to, std::string_view name, std::string_view value) {
    to.append(to.empty() ? "" : ",").append(name).append(":").append(value);
  };
  for (const MergeLog::Field& field : fields) {
    const bool is_set = !field.value.empty() && field.value_written >= time;
    if (field.merged && *field.merged >= time) {
      const PatchPair inner = patches_from(field.fields, time);
      if (is_set || inner.clearing != "{}")
        add(members.clearing, field.written_name, is_set ? std::string_view("null") : inner.clearing);
      add(members.changing, field.written_name, inner.changing);
    } else if (is_set) {
      add(members.changing, field.written_name, field.value);
    }
  }
  return {"{" + members.clearing + "}", "{" + members.changing + "}"};
}

}  // namespace

Result<MergeLog> MergeLog::after(const Sibling* sibling) {
  MergeLog log;
  if (sibling == nullptr) return log;
  log.expires_ = sibling->expires;
  if (!sibling->has_merges) {
    log.start_ = Start{sibling->written, 0, sibling->value};
    log.expiry_written_ = sibling->written;
    return log;
  }
  FieldReader in(sibling->value.value_or(""));
  const std::uint64_t flags = in.varint();
  if ((flags & ~(log_has_start | log_has_start_value)) != 0)
    return Error{ErrorCode::failed, "a stored record's merges are in the format of a newer release"};
  log.expiry_written_ = in.varint();
  if ((flags & log_has_start) != 0) {
    log.start_ = Start{in.varint(), in.varint()};
    if ((flags & log_has_start_value) != 0) log.start_->value = in.bytes(in.varint());
  }
  if (!read_fields(in, log.fields_, 0) || !in.finished()) return malformed_log();
  return log;
}

void MergeLog::add(std::string_view patch, UnixMs time, UnixMs expires) {
  log_members(fields_, patch, time);
  if (expires == 0) return;
  expires_ = expires;
  expiry_written_ = time;
}

/// An earlier restart came before that expiry was set, so whoever is shown it is shown this one too.
void MergeLog::restart(UnixMs time) {
  start_ = Start{expiry_written_, time};
  forget_fields(fields_, expiry_written_ + 1);
  expires_ = 0;
}

void MergeLog::forget_before(UnixMs time) {
  if (start_ && start_->written < time) start_.reset();
  if (expiry_written_ < time) expires_ = 0;
  forget_fields(fields_, time);
}

std::string MergeLog::encode() const {
  std::string out;
  put_varint(out, (start_ ? log_has_start : 0) | (start_ && start_->value ? log_has_start_value : 0));
  put_varint(out, expires_ != 0 ? expiry_written_ : 0);
  if (start_) {
    put_varint(out, start_->written);
    put_varint(out, start_->merges_from);
    if (start_->value) put_sized(out, *start_->value);
  }
  put_fields(out, fields_);
  return out;
}

Result<std::string> MergeLog::apply(UnixMs shown_from, std::optional<std::string_view> pushed) const {
  const bool starts_here = hides_pushed(shown_from);
  const std::optional<std::string_view> base = starts_here ? start_->value : pushed;
  const PatchPair patches =
      patches_from(fields_, starts_here ? std::max(shown_from, start_->merges_from) : shown_from);
  const bool clears = patches.clearing != "{}";
  const std::string& first = clears ? patches.clearing : patches.changing;
  auto value = merge_patch(base, first);
  if (!value) value = merge_patch(std::nullopt, first);
  if (value && clears) value = merge_patch(*value, patches.changing);
  if (!value) return malformed_log();
  return value;
}

}  // namespace shoal
