#include "storage/schemas/avro.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include <shoal/errors.hpp>
#include "storage/base/unicode.hpp"
#include "storage/json/json_string.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/json_values.hpp"

namespace shoal {
namespace {

using Kind = DataType::Kind;

bool has_needed_fields(const DataType& record, std::string_view object) {
  const auto values = read_fields(record, object);
  for (std::size_t index = 0; values && index < values->size(); ++index) {
    const DataType::Field& field = record.fields[index];
    if ((*values)[index].empty() && field.required && !field.type->takes_null()) return false;
  }
  return static_cast<bool>(values);
}

/// Whether a float keeps all the digits that were written.
bool keeps_digits(const DataType& type, std::string_view json) {
  const DataType wide{.kind = Kind::real, .bits = 64};
  std::string shortest;
  append_real(type, *read_real(type, json), shortest);
  const auto written = read_real(wide, json);
  return written && *written == *read_real(wide, shortest);
}

/// Looks no deeper than a record's names. With `is_exact`, a string does not stand for a number.
bool fits(const DataType& type, std::string_view json, bool is_exact) {
  const bool is_string = json.starts_with('"');
  switch (type.kind) {
    case Kind::null:
      return json == "null" || (!is_exact && json == R"("")");
    case Kind::boolean:
      return !(is_exact && is_string) && read_boolean(type, json);
    case Kind::integer:
      return !(is_exact && json.find_first_of("\".") != std::string_view::npos) && read_integer(type, json);
    case Kind::real:
      return read_real(type, json) && (!is_exact || (!is_string && keeps_digits(type, json)));
    case Kind::decimal:
      return !(is_exact && is_string) && read_bytes(type, json);
    case Kind::string:
      return is_string;
    case Kind::bytes:
      return static_cast<bool>(read_bytes(type, json));
    case Kind::symbol:
      return is_string && read_symbol(type, json);
    case Kind::list:
      return json.starts_with('[');
    default:
      return json.starts_with('{') && (type.kind == Kind::map || has_needed_fields(type, json));
  }
}

struct Branch {
  std::size_t index = 0;
  std::string_view json;
};

/// Avro's own JSON names the branch: {"long":5}. Binary JSON's arrays and objects have no such names.
std::optional<Branch> find_named_branch(const DataType& choice, std::string_view json) {
  if (!json.starts_with('{')) return std::nullopt;
  const std::string_view first = trimmed(json.substr(1)).substr(1);
  for (std::size_t index = 0; index < choice.branches.size(); ++index) {
    const DataType& branch = *choice.branches[index];
    if (!first.starts_with(branch.name) || branch.name.find(' ') != std::string::npos) continue;
    const std::vector<JsonMember> members = json_members(json);
    if (members.size() == 1 && members[0].name == branch.name && fits(branch, members[0].value, false))
      return Branch{index, members[0].value};
  }
  return std::nullopt;
}

/// Never goes back on a choice, which in nested unions would take exponential time.
std::optional<Branch> choose_branch(const DataType& choice, std::string_view json) {
  if (const auto named = find_named_branch(choice, json)) return named;
  const auto& branches = choice.branches;
  if (branches.size() == 2 && choice.takes_null() && json != R"("")")
    return Branch{(branches[0]->kind == Kind::null) == (json == "null") ? 0U : 1U, json};
  for (const bool is_exact : {true, false}) {
    for (std::size_t index = 0; index < branches.size(); ++index) {
      if (fits(*branches[index], json, is_exact)) return Branch{index, json};
    }
  }
  return std::nullopt;
}

class AvroEncoder {
 public:
  explicit AvroEncoder(std::string& out) : out_(out), bounds_(out, value_bytes_max) {}

  Result<> value(const DataType& type, std::string_view json, std::size_t depth) {
    SHOAL_TRY(bounds_.check(depth + (type.is_container() ? 1 : 0)));
    if (type.kind == Kind::choice) {
      const auto branch = choose_branch(type, json);
      if (!branch) return wrong_type(type, json);
      put_zigzag(out_, branch->index);
      return value(*type.branches[branch->index], branch->json, depth);
    }
    if (!type.is_container()) return scalar(type, json);
    std::string storage;
    SHOAL_LET(container, read_container(type, json, storage));
    return type.kind == Kind::record ? record(type, container, depth + 1) : items(type, container, depth + 1);
  }

 private:
  Result<> scalar(const DataType& type, std::string_view json) {
    if (type.kind == Kind::null) return fits(type, json, false) ? Result<>() : wrong_type(type, json);
    if (type.kind == Kind::boolean) {
      SHOAL_LET(truth, read_boolean(type, json));
      out_ += static_cast<char>(truth);
    } else if (type.kind == Kind::integer) {
      SHOAL_LET(number, read_integer(type, json));
      put_zigzag(out_, number);
    } else if (type.kind == Kind::real) {
      SHOAL_LET(number, read_real(type, json));
      put_fixed(out_, type.bits == 64 ? std::bit_cast<std::uint64_t>(number)
                                      : std::bit_cast<std::uint32_t>(static_cast<float>(number)));
      out_.resize(out_.size() - (64 - type.bits) / 8);
    } else if (type.kind == Kind::symbol) {
      if (!json.starts_with('"')) return wrong_type(type, json);
      SHOAL_LET(number, read_symbol(type, json));
      put_zigzag(out_, number);
    } else {
      SHOAL_LET(bytes, read_bytes(type, json));
      if (!type.size) put_zigzag(out_, bytes.size());
      out_ += bytes;
    }
    return {};
  }

  Result<> record(const DataType& type, std::string_view object, std::size_t depth) {
    SHOAL_LET(values, read_fields(type, object));
    for (std::size_t index = 0; index < values.size(); ++index) {
      const DataType::Field& field = type.fields[index];
      std::string_view json = values[index].empty() ? field.default_value : values[index];
      if (json.empty() && !field.type->takes_null()) return missing_field(field);
      if (json.empty()) json = "null";
      if (const auto done = value(*field.type, json, depth); !done) return within(field.name, done.error());
    }
    return {};
  }

  /// A map's pieces are its keys and its values in turn.
  Result<> items(const DataType& type, std::string_view container, std::size_t depth) {
    const std::vector<std::string_view> pieces = json_elements(container);
    const std::size_t step = type.kind == Kind::map ? 2 : 1;
    if (!pieces.empty()) put_zigzag(out_, pieces.size() / step);
    for (std::size_t index = 0; index < pieces.size(); index += step) {
      const std::string key = step == 2 ? json_text(pieces[index]) : std::string();
      if (step == 2) put_zigzag(out_, key.size());
      out_ += key;
      if (const auto done = value(*type.items, pieces[index + step - 1], depth); !done)
        return within(fmt::format("[{}]", step == 2 ? key : std::to_string(index)), done.error());
    }
    out_ += '\0';
    return {};
  }

  std::string& out_;
  ConversionBounds bounds_;
};

class AvroDecoder {
 public:
  AvroDecoder(FieldReader& in, std::string& out, bool checks_exactness = false)
      : in_(in), out_(out), bounds_(out, decoded_bytes_max), is_exact_(checks_exactness) {}

  /// Whether AvroEncoder is sure to make the same bytes of all that has been decoded.
  bool is_exact() const { return is_exact_; }

  Result<> value(const DataType& type, std::size_t depth) {
    SHOAL_TRY(bounds_.check(depth + (type.is_container() ? 1 : 0)));
    SHOAL_TRY(type.kind == Kind::choice   ? branch(type, depth)
              : type.kind == Kind::record ? record(type, depth + 1)
              : type.is_container()       ? items(type, depth + 1)
                                          : scalar(type));
    return in_.ok() ? Result<>() : cut_short();
  }

 private:
  void check_next_varint() {
    if (!is_exact_) return;
    std::string shortest;
    put_varint(shortest, FieldReader(in_).varint());
    is_exact_ = FieldReader(in_).bytes(shortest.size()) == shortest;
  }

  std::int64_t take_number() {
    check_next_varint();
    return take_zigzag(in_);
  }

  void add_real(const DataType& type, double number) {
    const std::size_t start = out_.size();
    append_real(type, number, out_);
    is_exact_ = is_exact_ && !std::isnan(number);
    if (!is_exact_ || type.bits == 64) return;
    const auto read = read_real(type, std::string_view(out_).substr(start));
    is_exact_ = read && static_cast<float>(*read) == number;
  }

  Result<> add_bytes(const DataType& type, std::string_view bytes) {
    const std::size_t start = out_.size();
    SHOAL_TRY(append_bytes(type, bytes, out_));
    if (!is_exact_ || (type.kind != Kind::decimal && !type.size)) return {};
    const auto read = read_bytes(type, std::string_view(out_).substr(start));
    is_exact_ = read && !bytes.empty() && *read == bytes;
    return {};
  }

  Result<> scalar(const DataType& type) {
    if (type.kind == Kind::null) {
      out_ += "null";
    } else if (type.kind == Kind::boolean) {
      check_next_varint();
      const std::uint64_t truth = in_.varint();
      if (truth > 1) return cut_short();
      out_ += truth == 1 ? "true" : "false";
    } else if (type.kind == Kind::integer) {
      const std::int64_t number = take_number();
      if (number >> (type.bits - 1) != number >> 63) return cut_short();
      out_ += std::to_string(number);
    } else if (type.kind == Kind::real && type.bits == 64) {
      add_real(type, std::bit_cast<double>(in_.fixed()));
    } else if (type.kind == Kind::real) {
      float number = 0;
      in_.bytes(sizeof number).copy(reinterpret_cast<char*>(&number), sizeof number);
      add_real(type, number);
    } else if (type.kind == Kind::symbol) {
      const std::uint64_t index = take_number();
      if (index >= type.symbols.size()) return cut_short();
      append_json_string(type.symbols[index].name, out_);
      is_exact_ = is_exact_ && !type.symbols[index].name.empty();
    } else {
      return add_bytes(type, in_.bytes(type.size ? *type.size : take_number()));
    }
    return {};
  }

  /// The branch is named only if the value would otherwise be read back as another's.
  Result<> branch(const DataType& choice, std::size_t depth) {
    const std::uint64_t index = take_number();
    if (index >= choice.branches.size()) return cut_short();
    const std::size_t start = out_.size();
    SHOAL_TRY(value(*choice.branches[index], depth));
    const std::string_view json = std::string_view(out_).substr(start);
    const auto chosen = choose_branch(choice, json);
    if (chosen && chosen->index == index && chosen->json.size() == json.size()) return {};
    is_exact_ = false;
    std::string opening = "{";
    append_json_string(choice.branches[index]->name, opening);
    out_.insert(start, opening + ":") += '}';
    return {};
  }

  Result<> record(const DataType& type, std::size_t depth) {
    out_ += '{';
    for (const DataType::Field& field : type.fields) {
      if (&field != type.fields.data()) out_ += ',';
      append_json_string(field.name, out_);
      out_ += ':';
      if (const auto done = value(*field.type, depth); !done) return within(field.name, done.error());
    }
    out_ += '}';
    return {};
  }

  Result<> items(const DataType& type, std::size_t depth) {
    static const DataType key_type{.kind = Kind::string};
    const bool is_map = type.kind == Kind::map;
    out_ += is_map ? '{' : '[';
    std::uint64_t index = 0;
    for (std::int64_t count = take_number(); count != 0; count = take_number()) {
      is_exact_ = is_exact_ && index == 0 && count > 0;
      // A block with a negative count also gives its size.
      if (count < 0) in_.varint();
      for (; count != 0; count += count < 0 ? 1 : -1, ++index) {
        if (index > 0) out_ += ',';
        if (is_map) SHOAL_TRY(scalar(key_type));
        if (is_map) out_ += ':';
        if (const auto done = value(*type.items, depth); !done)
          return within(fmt::format("[{}]", index), done.error());
      }
    }
    out_ += is_map ? '}' : ']';
    return {};
  }

  FieldReader& in_;
  std::string& out_;
  ConversionBounds bounds_;
  bool is_exact_;
};

class AvroSerializer final : public Serializer {
 public:
  AvroSerializer(TypeGraph types, TypeGraph of_early_dumps)
      : types_(std::move(types)), of_early_dumps_(std::move(of_early_dumps)) {}

  Result<> encode(std::string_view json, std::string& out) const override {
    SHOAL_LET(checked, check_json(json));
    return AvroEncoder(out).value(*types_.root, checked, 0);
  }

  Result<> encode_dumped(std::string_view json, std::string& out) const override {
    if (of_early_dumps_.root == nullptr) return encode(json, out);
    // Base64 may look like a number in quotes, so it is tried first. A dumped number has no quotes.
    SHOAL_LET(checked, check_json(json));
    const std::size_t start = out.size();
    if (AvroEncoder(out).value(*of_early_dumps_.root, checked, 0)) return {};
    out.resize(start);
    return AvroEncoder(out).value(*types_.root, checked, 0);
  }

  Result<> decode(std::string_view bytes, std::string& out) const override {
    FieldReader in(bytes);
    SHOAL_TRY(decode_avro(*types_.root, in, out));
    return in.finished() ? Result<>() : bytes_left_over();
  }

  Result<bool> decode_exactly(std::string_view bytes, std::string& out) const override {
    FieldReader in(bytes);
    AvroDecoder decoder(in, out, of_early_dumps_.root == nullptr);
    SHOAL_TRY(decoder.value(*types_.root, 0));
    if (!in.finished()) return bytes_left_over();
    return decoder.is_exact();
  }

  const DataType* type() const override { return types_.root; }

 private:
  TypeGraph types_;
  TypeGraph of_early_dumps_;
};

}  // namespace

SerializerPointer make_avro_serializer(TypeGraph types, TypeGraph of_early_dumps) {
  return std::make_unique<AvroSerializer>(std::move(types), std::move(of_early_dumps));
}

Result<> decode_avro(const DataType& type, FieldReader& in, std::string& out) {
  return AvroDecoder(in, out).value(type, 0);
}

}  // namespace shoal
