#include "storage/objects/name_nodes.hpp"

#include <algorithm>
#include <pugixml.hpp>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/base/text.hpp"
#include "storage/objects/json_answer.hpp"

namespace shoal {
namespace {

constexpr std::size_t name_nodes_max = 16;
constexpr std::size_t site_file_bytes_max = 16 << 20;

/// Empty if the file has no such name service.
Result<std::vector<std::string>> hosts_of_service(const std::string& file, const std::string& service,
                                                  bool is_secure) {
  SHOAL_LET(text, read_file(file, site_file_bytes_max));
  pugi::xml_document document;
  if (!document.load_buffer(text.data(), text.size())) return invalid("{} is not XML", file);
  std::map<std::string, std::string> properties;
  for (const pugi::xml_node property : document.child("configuration").children("property"))
    properties[std::string(trim_spaces(property.child_value("name")))] =
        trim_spaces(property.child_value("value"));
  const std::string ids = properties["dfs.ha.namenodes." + service];
  if (ids.empty()) return std::vector<std::string>();
  std::vector<std::string> hosts = split(ids, ',');
  for (std::string& host : hosts) {
    const std::string name = fmt::format("dfs.namenode.{}-address.{}.{}", is_secure ? "https" : "http",
                                         service, trim_spaces(host));
    host = properties[name];
    if (host.empty()) return invalid("{} does not set {}", file, quote(name));
  }
  return hosts;
}

}  // namespace

Result<std::vector<std::string>> find_name_nodes(const std::string& authority, bool is_secure,
                                                 const Credentials& credentials) {
  std::vector<std::string> hosts = split(authority, ',');
  const std::string folder = credentials.find({"HADOOP_CONF_DIR"});
  const std::string file = folder + "/hdfs-site.xml";
  if (!folder.empty() && authority.find_first_of(":,") == std::string::npos && path_exists(file)) {
    SHOAL_LET(of_service, hosts_of_service(file, authority, is_secure));
    if (!of_service.empty()) hosts = of_service;
  }
  if (hosts.size() > name_nodes_max || std::ranges::count(hosts, "") != 0)
    return invalid("{} does not list name nodes\nWrite up to {} as HOST:PORT,HOST:PORT.", quote(authority),
                   name_nodes_max);
  return hosts;
}

bool NameNodes::pause_to_retry(std::size_t asked, const WebResponse* response, unsigned attempt) {
  const std::string exception = response == nullptr ? "" : hdfs_exception(*response);
  // One that is starting may take many minutes, while another is active.
  const bool moves_on = hosts_.size() > 1 && (response == nullptr || is_hdfs_unready(exception));
  if (!moves_on) {
    return is_hdfs_unready(exception)
               ? web_.pause_within(patience_, attempt)
               : web_.pause_to_retry(response == nullptr ? 0 : response->status, attempt);
  }
  active_.compare_exchange_strong(asked, (asked + 1) % hosts_.size());
  // There is a pause only when all have been asked.
  return attempt % hosts_.size() != 0 || web_.pause_within(patience_, attempt / hosts_.size());
}

std::string hdfs_exception(const WebResponse& response) {
  if (response.status < 400) return {};
  const JsonAnswer remote = JsonAnswer(response.body)["RemoteException"];
  // One that cannot check a token, since it is in standby or is starting, gives the cause only in its
  // message.
  const std::string message = remote["message"].text();
  for (const char* cause : {"StandbyException", "RetriableException"}) {
    if (message.starts_with("Failed to obtain user group information") &&
        message.find(cause) != std::string::npos)
      return cause;
  }
  return remote["exception"].text();
}

bool is_hdfs_unready(std::string_view exception) {
  return exception == "StandbyException" || exception == "RetriableException" ||
         exception == "SafeModeException";
}

}  // namespace shoal
