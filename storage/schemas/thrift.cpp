#include "storage/schemas/thrift.hpp"

#include <algorithm>
#include <bit>
#include <charconv>

#include <shoal/errors.hpp>
#include "storage/json/json_string.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/avro.hpp"
#include "storage/schemas/json_values.hpp"

namespace shoal {
namespace {

using Kind = DataType::Kind;

/// The compact protocol's codes. It writes a field's truth value as its type.
enum Wire : std::uint8_t {
  stop,
  truth,
  falsehood,
  i8,
  i16,
  i32,
  i64,
  real,
  binary,
  list,
  set,
  map,
  record,
  uuid,
  unknown
};

/// The binary protocol's code for each.
constexpr std::uint8_t binary_codes[] = {0, 2, 2, 3, 6, 8, 10, 4, 11, 15, 14, 13, 12, 16};

Wire wire_of(const DataType& type) {
  switch (type.kind) {
    case Kind::boolean:
      return truth;
    case Kind::integer:
      return static_cast<Wire>(i8 + std::countr_zero(type.bits / 8));
    case Kind::symbol:
      return i32;
    case Kind::real:
      return real;
    case Kind::list:
      return type.name == "set" ? set : list;
    case Kind::map:
      return map;
    case Kind::record:
      return record;
    default:
      return type.size ? uuid : binary;
  }
}

bool holds_others(Wire wire) {
  return wire >= list && wire <= record;
}

/// Whether a uuid's text has a hyphen before that byte.
bool follows_hyphen(std::size_t byte) {
  return byte == 4 || byte == 6 || byte == 8 || byte == 10;
}

Result<std::string> read_uuid(const DataType& type, std::string_view json) {
  constexpr std::size_t text_bytes = 36;
  const std::string text = json.starts_with('"') ? json_text(json) : std::string();
  if (text.size() != text_bytes) return wrong_type(type, json);
  std::string bytes;
  for (const char* digits = text.data(); bytes.size() < uuid_bytes; digits += 2) {
    if (follows_hyphen(bytes.size()) && *digits++ != '-') return wrong_type(type, json);
    std::uint8_t byte = 0;
    if (std::from_chars(digits, digits + 2, byte, 16).ptr != digits + 2) return wrong_type(type, json);
    bytes += static_cast<char>(byte);
  }
  return bytes;
}

void append_uuid(std::string_view bytes, std::string& out) {
  out += '"';
  for (std::size_t index = 0; index < bytes.size(); ++index)
    out += fmt::format("{}{:02x}", follows_hyphen(index) ? "-" : "", static_cast<std::uint8_t>(bytes[index]));
  out += '"';
}

unsigned bits_of(Wire integer) {
  return 8U << (integer - i8);
}

class ThriftEncoder {
 public:
  ThriftEncoder(bool is_compact, std::string& out)
      : is_compact_(is_compact), out_(out), bounds_(out, value_bytes_max) {}

  Result<> value(const DataType& type, std::string_view json, std::size_t depth) {
    SHOAL_TRY(bounds_.check(depth + (type.is_container() ? 1 : 0)));
    if (!type.is_container()) return scalar(type, json);
    std::string storage;
    SHOAL_LET(container, read_container(type, json, storage));
    return type.kind == Kind::record ? fields(type, container, depth + 1) : items(type, container, depth + 1);
  }

 private:
  void big_endian(std::uint64_t number, unsigned bits) {
    for (; bits > 0; bits -= 8) out_ += static_cast<char>(number >> (bits - 8));
  }

  void integer(std::int64_t number, unsigned bits) {
    is_compact_&& bits > 8 ? put_zigzag(out_, number) : big_endian(number, bits);
  }

  void size(std::size_t count) { is_compact_ ? put_varint(out_, count) : big_endian(count, 32); }

  Result<> scalar(const DataType& type, std::string_view json) {
    if (type.kind == Kind::boolean) {
      SHOAL_LET(is_true, read_boolean(type, json));
      big_endian(is_true ? truth : is_compact_ ? falsehood : stop, 8);
    } else if (type.kind == Kind::integer) {
      SHOAL_LET(number, read_integer(type, json));
      integer(number, type.bits);
    } else if (type.kind == Kind::symbol) {
      // A number with no name is in quotes when it is a map's key.
      static const DataType number_type{.kind = Kind::integer, .bits = 32};
      const auto symbol = read_symbol(type, json);
      const auto number = symbol ? Result<std::int64_t>(*symbol) : read_integer(number_type, json);
      if (!number) return symbol.error();
      integer(*number, 32);
    } else if (type.kind == Kind::real) {
      SHOAL_LET(number, read_real(type, json));
      const auto bits = std::bit_cast<std::uint64_t>(number);
      is_compact_ ? put_fixed(out_, bits) : big_endian(bits, 64);
    } else if (wire_of(type) == uuid) {
      SHOAL_LET(bytes, read_uuid(type, json));
      out_ += bytes;
    } else {
      SHOAL_LET(bytes, read_bytes(type, json));
      size(bytes.size());
      out_ += bytes;
    }
    return {};
  }

  Result<> field(const DataType::Field& field, std::string_view json, int last_number, std::size_t depth) {
    Wire wire = wire_of(*field.type);
    const bool is_in_header = is_compact_ && wire == truth;
    if (is_in_header) {
      SHOAL_LET(is_true, read_boolean(*field.type, json));
      wire = is_true ? truth : falsehood;
    }
    const int step = *field.number - last_number;
    const bool is_near = is_compact_ && step <= 15;
    big_endian(is_near ? step << 4 | wire : is_compact_ ? int{wire} : binary_codes[wire], 8);
    if (!is_near) integer(*field.number, 16);
    return is_in_header ? Result<>() : value(*field.type, json, depth);
  }

  Result<> fields(const DataType& type, std::string_view object, std::size_t depth) {
    SHOAL_LET(values, read_fields(type, object));
    int last_number = 0;
    for (std::size_t index = 0; index < values.size(); ++index) {
      const DataType::Field& one = type.fields[index];
      std::string_view json = values[index] == "null" ? "" : values[index];
      if (json.empty() && one.required) json = one.default_value;
      if (json.empty() && one.required) return missing_field(one);
      if (json.empty()) continue;
      if (type.is_one_of && last_number != 0)
        return within(one.name, invalid("another field of the union {} is set too", type.name));
      if (const auto done = field(one, json, last_number, depth); !done)
        return within(one.name, done.error());
      last_number = *one.number;
    }
    out_ += '\0';
    return {};
  }

  void items_header(const DataType& type, std::size_t count) {
    const Wire wire = wire_of(*type.items);
    if (!is_compact_) {
      if (type.keys != nullptr) big_endian(binary_codes[wire_of(*type.keys)], 8);
      big_endian(binary_codes[wire], 8);
      size(count);
    } else if (type.keys != nullptr) {
      size(count);
      if (count > 0) big_endian(wire_of(*type.keys) << 4 | wire, 8);
    } else {
      big_endian(std::min<std::size_t>(count, 15) << 4 | wire, 8);
      if (count >= 15) size(count);
    }
  }

  /// A map's pieces are its keys and its values in turn.
  Result<> items(const DataType& type, std::string_view container, std::size_t depth) {
    const std::vector<std::string_view> pieces = json_elements(container);
    const std::size_t step = type.keys != nullptr ? 2 : 1;
    items_header(type, pieces.size() / step);
    for (std::size_t index = 0; index < pieces.size(); ++index) {
      const bool is_key = step == 2 && index % 2 == 0;
      if (const auto done = value(is_key ? *type.keys : *type.items, pieces[index], depth); !done)
        return within(fmt::format("[{}]", index / step), done.error());
    }
    return {};
  }

  bool is_compact_;
  std::string& out_;
  ConversionBounds bounds_;
};

/// A null type is that of a field which the schema lacks. Its value is read and left out.
class ThriftDecoder {
 public:
  ThriftDecoder(bool is_compact, FieldReader& in, std::string& out)
      : is_compact_(is_compact), in_(in), out_(out), bounds_(out, decoded_bytes_max) {}

  Result<> value(const DataType* type, Wire wire, std::size_t depth) {
    SHOAL_TRY(bounds_.check(depth + (holds_others(wire) ? 1 : 0)));
    if (wire == stop || wire >= unknown || (type != nullptr && wire != wire_of(*type))) return cut_short();
    const std::size_t start = out_.size();
    SHOAL_TRY(wire == record       ? fields(type, depth + 1)
              : holds_others(wire) ? items(type, wire, depth + 1)
                                   : scalar(type, wire));
    if (type == nullptr) out_.resize(start);
    return in_.ok() ? Result<>() : cut_short();
  }

 private:
  std::uint64_t big_endian(unsigned bits) {
    std::uint64_t number = 0;
    for (const char byte : in_.bytes(bits / 8)) number = number << 8 | static_cast<unsigned char>(byte);
    return number;
  }

  std::int64_t integer(unsigned bits) {
    const std::uint64_t number = is_compact_ && bits > 8 ? take_zigzag(in_) : big_endian(bits);
    return static_cast<std::int64_t>(number << (64 - bits)) >> (64 - bits);
  }

  std::uint64_t size() { return is_compact_ ? in_.varint() : big_endian(32); }

  Wire wire_of_code(unsigned code) const {
    if (!is_compact_) return static_cast<Wire>(std::ranges::find(binary_codes, code) - binary_codes);
    return code == falsehood ? truth : static_cast<Wire>(code);
  }

  Result<> scalar(const DataType* type, Wire wire) {
    if (wire == truth) {
      out_ += big_endian(8) == truth ? "true" : "false";
    } else if (wire == binary) {
      const std::string_view bytes = in_.bytes(size());
      if (type != nullptr) return append_bytes(*type, bytes, out_);
    } else if (wire == uuid) {
      append_uuid(in_.bytes(uuid_bytes), out_);
    } else if (wire == real) {
      const auto number = std::bit_cast<double>(is_compact_ ? in_.fixed() : big_endian(64));
      if (type != nullptr) append_real(*type, number, out_);
    } else if (const std::int64_t number = integer(bits_of(wire)); type != nullptr) {
      const auto symbol = std::ranges::find(type->symbols, number, &DataType::Symbol::number);
      symbol != type->symbols.end() ? append_json_string(symbol->name, out_)
                                    : void(out_ += std::to_string(number));
    }
    return {};
  }

  Result<> fields(const DataType* type, std::size_t depth) {
    static const std::vector<DataType::Field> none;
    const std::vector<DataType::Field>& known = type != nullptr ? type->fields : none;
    std::vector<bool> seen(known.size());
    out_ += '{';
    const std::size_t start = out_.size();
    std::int64_t number = 0;
    for (unsigned header = big_endian(8); header != stop; header = big_endian(8)) {
      number = is_compact_ && header >> 4 != 0 ? number + (header >> 4) : integer(16);
      const unsigned code = is_compact_ ? header & 0xf : header;
      const bool is_in_header = is_compact_ && wire_of_code(code) == truth;
      const auto field =
          std::ranges::lower_bound(known, number, {}, [](const auto& one) { return *one.number; });
      if (field == known.end() || *field->number != number) {
        if (!is_in_header) SHOAL_TRY(value(nullptr, wire_of_code(code), depth));
        continue;
      }
      if (seen[field - known.begin()]) return within(field->name, invalid("it is written twice"));
      seen[field - known.begin()] = true;
      if (out_.size() > start) out_ += ',';
      append_json_string(field->name, out_);
      out_ += ':';
      if (is_in_header && field->type->kind == Kind::boolean) {
        out_ += code == truth ? "true" : "false";
      } else if (const auto done = value(field->type, wire_of_code(code), depth); !done) {
        return within(field->name, done.error());
      }
    }
    for (std::size_t index = 0; index < known.size(); ++index) {
      if (known[index].required && !seen[index]) return within(known[index].name, invalid("it is missing"));
    }
    out_ += '}';
    return {};
  }

  struct ItemsHeader {
    std::uint64_t count = 0;
    unsigned key_code = 0;
    unsigned item_code = 0;
  };

  ItemsHeader items_header(bool is_map) {
    ItemsHeader header;
    if (!is_compact_) {
      if (is_map) header.key_code = big_endian(8);
      header.item_code = big_endian(8);
      header.count = size();
      return header;
    }
    if (is_map) header.count = size();
    const unsigned halves = is_map && header.count == 0 ? 0 : big_endian(8);
    header.key_code = halves >> 4;
    header.item_code = halves & 0xf;
    if (!is_map) header.count = halves >> 4 == 15 ? size() : halves >> 4;
    return header;
  }

  Result<> entry(const DataType* type, Wire wire, const ItemsHeader& header, std::size_t depth) {
    if (wire == map) {
      const std::size_t start = out_.size();
      SHOAL_TRY(value(type != nullptr ? type->keys : nullptr, wire_of_code(header.key_code), depth));
      if (type != nullptr && out_[start] != '"') out_.insert(start, 1, '"') += '"';
      out_ += ':';
    }
    return value(type != nullptr ? type->items : nullptr, wire_of_code(header.item_code), depth);
  }

  Result<> items(const DataType* type, Wire wire, std::size_t depth) {
    const ItemsHeader header = items_header(wire == map);
    out_ += wire == map ? '{' : '[';
    for (std::uint64_t index = 0; index < header.count; ++index) {
      if (index > 0) out_ += ',';
      if (const auto done = entry(type, wire, header, depth); !done)
        return within(fmt::format("[{}]", index), done.error());
    }
    out_ += wire == map ? '}' : ']';
    return {};
  }

  bool is_compact_;
  FieldReader& in_;
  std::string& out_;
  ConversionBounds bounds_;
};

class ThriftSerializer final : public Serializer {
 public:
  ThriftSerializer(TypeGraph types, bool is_compact) : types_(std::move(types)), is_compact_(is_compact) {}

  Result<> encode(std::string_view json, std::string& out) const override {
    SHOAL_LET(checked, check_json(json));
    return ThriftEncoder(is_compact_, out).value(*types_.root, checked, 0);
  }

  Result<> decode(std::string_view bytes, std::string& out) const override {
    FieldReader in(bytes);
    SHOAL_TRY(ThriftDecoder(is_compact_, in, out).value(types_.root, record, 0));
    return in.finished() ? Result<>() : bytes_left_over();
  }

  const DataType* type() const override { return types_.root; }

 private:
  TypeGraph types_;
  bool is_compact_;
};

}  // namespace

SerializerPointer make_thrift_serializer(TypeGraph types, bool is_compact) {
  return std::make_unique<ThriftSerializer>(std::move(types), is_compact);
}

}  // namespace shoal
