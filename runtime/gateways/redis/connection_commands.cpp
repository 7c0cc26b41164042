// The commands that a node answers at once, most of which clients send when they connect.

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "runtime/gateways/redis/glob.hpp"
#include "runtime/gateways/redis/redis_call.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

using Kind = RedisCommand::Kind;

/// Clients choose their features by it.
constexpr std::string_view redis_version = "7.0.0";
constexpr std::size_t client_name_bytes_max = 256;

Result<> ok(RedisClient& client) {
  client.out.status("OK");
  return {};
}

Result<> ping(RedisClient& client, const RespWords& words) {
  if (words.size() > 2) return invalid("wrong number of arguments for 'ping' command");
  words.size() == 1 ? client.out.status("PONG") : client.out.bulk(words[1]);
  return {};
}

Result<> echo(RedisClient& client, const RespWords& words) {
  client.out.bulk(words[1]);
  return {};
}

Result<> quit(RedisClient& client, const RespWords& /*words*/) {
  client.has_quit = true;
  return ok(client);
}

Result<> select_database(RedisClient& client, const RespWords& words) {
  if (words[1] == "0") return ok(client);
  return invalid("DB index is out of range. There is only database 0: a key names its store, as STORE:KEY.");
}

/// Gives whether the token is good. If it is not, the client keeps the one that it had, and has been told.
bool present(RedisClient& client, std::string_view token) {
  Principal tried = client.principal;
  const auto known = tried.present(token);
  if (known) client.principal = tried;
  if (known) return true;
  const Error& error = known.error();
  error.code == ErrorCode::unauthenticated ? client.out.error("WRONGPASS", error.message)
                                           : client.out.error(error);
  return false;
}

Result<> auth(RedisClient& client, const RespWords& words) {
  if (words.size() > 3) return unknown_option("AUTH", words[3], "a token, with or without a user before it");
  return present(client, words.back()) ? ok(client) : Result<>();
}

Result<> set_name(RedisClient& client, std::string_view name) {
  if (name.size() > client_name_bytes_max) return invalid("a client's name is at most 256 bytes");
  client.name = name;
  return {};
}

Result<> hello(RedisClient& client, const RespWords& words) {
  if (words.size() > 1 && words[1] != "2" && words[1] != "3") {
    client.out.error("NOPROTO", "unsupported protocol version. HELLO takes 2 or 3.");
    return {};
  }
  for (std::size_t place = 2; place < words.size();) {
    if (is_word(words[place], "auth") && place + 2 < words.size()) {
      if (!present(client, words[place + 2])) return {};
      place += 3;
    } else if (is_word(words[place], "setname") && place + 1 < words.size()) {
      SHOAL_TRY(set_name(client, words[place + 1]));
      place += 2;
    } else {
      return unknown_option("HELLO", words[place], "a version, AUTH USER TOKEN and SETNAME NAME");
    }
  }
  SHOAL_TRY(client.principal.check_known());
  RespWriter& out = client.out;
  if (words.size() > 1) out.is_resp3 = words[1] == "3";
  out.map(7);
  for (const std::string_view word :
       std::initializer_list<std::string_view>{"server", "shoal", "version", redis_version, "proto"})
    out.bulk(word);
  out.integer(out.is_resp3 ? 3 : 2);
  out.bulk("id");
  out.integer(static_cast<std::int64_t>(client.id));
  for (const char* word : {"mode", "standalone", "role", "master", "modules"}) out.bulk(word);
  out.array(0);
  return {};
}

/// Clients expect every field that Redis has, so those that mean nothing here are 0.
std::string describe_client(const RedisClient& client) {
  std::string name = client.name;
  std::ranges::replace_if(
      name, [](char byte) { return byte <= ' ' || byte == '='; }, '_');
  return fmt::format(
      "id={} addr= laddr= fd=0 name={} age=0 idle=0 flags=N db=0 sub=0 psub=0 ssub=0 multi=-1 qbuf=0 "
      "qbuf-free=0 argv-mem=0 multi-mem=0 rbs=0 rbp=0 obl=0 oll=0 omem=0 tot-mem=0 events=r cmd=client|info "
      "user=default redir=-1 resp={}\n",
      client.id, name, client.out.is_resp3 ? 3 : 2);
}

Result<> client_command(RedisClient& client, const RespWords& words) {
  const auto is = [&](std::string_view name, std::size_t count) {
    return is_word(words[1], name) && words.size() == count;
  };
  if (is("setname", 3)) SHOAL_TRY(set_name(client, words[2]));
  if (is("setname", 3) || is("setinfo", 4)) return ok(client);
  if (is("id", 2)) {
    client.out.integer(static_cast<std::int64_t>(client.id));
  } else if (is("getname", 2)) {
    client.name.empty() ? client.out.null() : client.out.bulk(client.name);
  } else if (is("info", 2)) {
    client.out.bulk(describe_client(client));
  } else {
    return invalid("unknown subcommand {}. CLIENT takes ID, INFO, GETNAME, SETNAME and SETINFO.",
                   quote(words[1]));
  }
  return {};
}

void describe(RespWriter& out, const RedisCommand& command) {
  out.array(10);
  out.bulk(command.name);
  out.integer(command.arity);
  out.array(1);
  out.status(command.kind == Kind::write ? "write" : command.kind == Kind::read ? "readonly" : "fast");
  out.integer(command.key_step != 0 ? 1 : 0);
  out.integer(command.key_step > 0 ? -1 : -command.key_step);
  out.integer(std::abs(command.key_step));
  // Its categories, tips, key specifications and subcommands.
  for (int list = 0; list < 4; ++list) out.array(0);
}

bool is_in_category(const RedisCommand& command, std::string_view category) {
  switch (command.kind) {
    case Kind::greeting:
    case Kind::local:
      return is_word(category, "connection");
    case Kind::transaction:
      return is_word(category, "transaction");
    case Kind::read:
    case Kind::write:
      break;
  }
  return is_word(category, command.kind == Kind::read ? "read" : "write") ||
         is_word(category, command.family);
}

/// For COMMAND LIST. Shoal has no modules.
Result<std::vector<std::string_view>> list_commands(const RespWords& words) {
  const auto filters_by = [&](std::string_view kind) {
    return words.size() == 5 && is_word(words[2], "filterby") && is_word(words[3], kind);
  };
  if (words.size() > 2 && !filters_by("pattern") && !filters_by("aclcat") && !filters_by("module"))
    return unknown_option("COMMAND LIST", words[2],
                          "FILTERBY, and then PATTERN, ACLCAT or MODULE with a name");
  SHOAL_LET(glob, Glob::parse(filters_by("pattern") ? lower_ascii(words[4]) : "*"));
  std::vector<std::string_view> names;
  for (const RedisCommand& one : redis_commands()) {
    if (filters_by("module") || (filters_by("aclcat") && !is_in_category(one, words[4]))) continue;
    if (glob.matches(one.name)) names.push_back(one.name);
  }
  return names;
}

Result<> command(RedisClient& client, const RespWords& words) {
  const std::vector<RedisCommand>& all = redis_commands();
  RespWriter& out = client.out;
  if (words.size() == 1 || (words.size() == 2 && is_word(words[1], "info"))) {
    out.array(all.size());
    for (const RedisCommand& one : all) describe(out, one);
  } else if (is_word(words[1], "info")) {
    out.array(words.size() - 2);
    for (const std::string_view name : std::span(words).subspan(2)) {
      const auto found = std::ranges::find_if(all, [&](const auto& one) { return is_word(name, one.name); });
      found == all.end() ? out.null() : describe(out, *found);
    }
  } else if (is_word(words[1], "count")) {
    out.integer(std::ssize(all));
  } else if (is_word(words[1], "list")) {
    SHOAL_LET(names, list_commands(words));
    out.array(names.size());
    for (const std::string_view name : names) out.bulk(name);
  } else if (is_word(words[1], "docs")) {
    out.map(0);
  } else {
    return invalid("unknown subcommand {}. COMMAND takes COUNT, LIST, INFO and DOCS.", quote(words[1]));
  }
  return {};
}

Result<> config(RedisClient& client, const RespWords& words) {
  if (!is_word(words[1], "get")) return invalid("CONFIG takes only GET. A node's settings are in its file.");
  // Those that redis-benchmark asks for. Neither of Redis's ways to keep data is in use.
  std::vector<std::string_view> pairs;
  for (const std::string_view name : std::span(words).subspan(2)) {
    if (is_word(name, "save")) pairs.insert(pairs.end(), {"save", ""});
    if (is_word(name, "appendonly")) pairs.insert(pairs.end(), {"appendonly", "no"});
  }
  client.out.map(pairs.size() / 2);
  for (const std::string_view word : pairs) client.out.bulk(word);
  return {};
}

Result<> info(RedisClient& client, const RespWords& /*words*/) {
  const GatewayContext& gateway = client.principal.gateway();
  const CatalogPointer catalog = gateway.catalog();
  client.out.bulk(fmt::format(
      "# Server\r\nredis_version:{}\r\nredis_mode:standalone\r\nserver_name:shoal\r\nshoal_node:{}\r\n"
      "shoal_epoch:{}\r\n\r\n# Persistence\r\nloading:{}\r\n\r\n# Replication\r\nrole:master\r\n\r\n"
      "# Cluster\r\ncluster_enabled:0\r\n",
      redis_version, gateway.node().settings.id, catalog ? catalog->epoch : 0, catalog ? 0 : 1));
  return {};
}

}  // namespace

std::vector<RedisCommand> redis_connection_commands() {
  return {{"auth", -2, Kind::greeting, auth},    {"hello", -1, Kind::greeting, hello},
          {"quit", -1, Kind::greeting, quit},    {"client", -2, Kind::local, client_command},
          {"command", -1, Kind::local, command}, {"config", -2, Kind::local, config},
          {"echo", 2, Kind::local, echo},        {"info", -1, Kind::local, info},
          {"ping", -1, Kind::local, ping},       {"select", 2, Kind::local, select_database},
          {"multi", 1, Kind::transaction},       {"exec", 1, Kind::transaction},
          {"discard", 1, Kind::transaction}};
}

}  // namespace shoal
