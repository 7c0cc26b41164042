#pragma once

#include <cstdint>
#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

struct Catalog;

/// Each includes those before it.
enum class Right : std::uint8_t { read, write, admin };

/// As the name of a store, it stands for the cluster itself, which only the pattern `*` matches.
inline constexpr std::string_view whole_cluster = "*";

std::string_view name_of(Right right);
Error lacks_right(Right right, std::string_view name);

/// A pattern is the name of a store or table, or the start of one and then `*`.
bool matches_pattern(std::string_view pattern, std::string_view name);
Result<> check_pattern(std::string_view pattern);

/// What the catalog keeps of a token. The secret is 256 random bits, so a plain hash protects it.
struct Token {
  struct Grant {
    Right right = Right::read;
    std::string pattern;
  };

  std::string name;
  std::string sha256;
  std::int64_t created = 0;  ///< Unix seconds.
  std::vector<Grant> grants;
  /// Of its document.
  std::uint64_t revision = 0;

  bool allows(Right right, std::string_view store) const;
};

std::string token_document(std::string_view name);
std::string encode_token(const Token& token);
/// In order of name. One that cannot be read has no hash and no grants, and can still be revoked.
std::vector<Token> read_tokens(const Catalog& catalog);

}  // namespace shoal
