#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

/// A type of any schema language. Types refer to each other, perhaps in circles, within one TypeGraph.
struct DataType {
  enum class Kind {
    undefined,  ///< Only while a schema is being read.
    null,
    boolean,
    integer,
    real,
    decimal,
    string,
    bytes,
    symbol,
    list,
    map,
    choice,
    record,
  };

  struct Field {
    std::string name;
    const DataType* type = nullptr;
    /// Whether a reader cannot do without it.
    bool required = false;
    /// Thrift and Protocol Buffers write this, in place of the field's position.
    std::optional<std::int32_t> number;
    /// JSON, or empty for none.
    std::string default_value;
    /// Other names that input may have for it.
    std::vector<std::string> aliases;
    /// Whether a value leaves it out when it is zero or empty, as Protocol Buffers does.
    bool is_zero_if_absent = false;
  };

  struct Symbol {
    std::string name;
    std::int32_t number = 0;
  };

  Kind kind = Kind::undefined;
  /// As the schema spells it: "long", "set", or the name of a record.
  std::string name;
  /// Of an integer or a real.
  unsigned bits = 0;
  /// Of bytes or a decimal, if it is fixed, and of Thrift's uuid.
  std::optional<std::size_t> size;
  /// A decimal's digits: in all, and after the point.
  unsigned precision = 0;
  unsigned scale = 0;
  /// What else must stay the same for its values to mean the same, such as "timestamp-millis".
  std::string meaning;
  /// Those with numbers are in the order of those.
  std::vector<Field> fields;
  /// Whether exactly one of the fields is set, as in a Thrift union.
  bool is_one_of = false;
  std::vector<Symbol> symbols;
  std::vector<const DataType*> branches;
  const DataType* keys = nullptr;
  const DataType* items = nullptr;

  bool is_container() const { return kind == Kind::list || kind == Kind::map || kind == Kind::record; }
  bool takes_null() const;
};

class TypeGraph {
 public:
  DataType& add(DataType type) { return *types_.emplace_back(std::make_unique<DataType>(std::move(type))); }

  const DataType* root = nullptr;

 private:
  std::vector<std::unique_ptr<DataType>> types_;
};

/// Says where in a value or a schema the error is. Steps are added from the inside out, and give a message
/// such as `field "lines[2].price": ...`. A step that starts with `[` is an item.
Error within(std::string_view step, Error error);

}  // namespace shoal
