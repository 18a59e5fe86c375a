import java.io.File;
import java.io.FileOutputStream;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;

/**
 * HDFS and YARN in one process, on loopback, until it is killed.
 *
 * <p>Usage: MiniHadoop FOLDER PORT. It writes the clients' settings into FOLDER/conf, and then listens on
 * PORT to say that it is ready.
 */
public class MiniHadoop {
  private static final String LOOPBACK = "127.0.0.1";
  private static final List<String> FOR_CLIENTS =
      List.of("fs.defaultFS", "yarn.resourcemanager.address", "yarn.resourcemanager.scheduler.address",
          "yarn.resourcemanager.webapp.address");

  public static void main(String[] arguments) throws Exception {
    File folder = new File(arguments[0]);
    System.setProperty("test.build.data", folder.getPath());
    Configuration settings = new YarnConfiguration();
    settings.set("yarn.resourcemanager.bind-host", LOOPBACK);
    settings.set("yarn.nodemanager.bind-host", LOOPBACK);
    settings.set("yarn.nodemanager.disk-health-checker.enable", "false");
    settings.set("yarn.nodemanager.vmem-check-enabled", "false");
    settings.set("yarn.minicluster.yarn.nodemanager.resource.memory-mb", "16384");
    settings.set("yarn.resourcemanager.nodemanagers.heartbeat-interval-ms", "200");
    settings.set("yarn.scheduler.capacity.root.queues", "default");
    settings.set("yarn.scheduler.capacity.root.default.capacity", "100");
    settings.set("yarn.scheduler.capacity.maximum-am-resource-percent", "0.5");

    MiniDFSCluster hdfs = new MiniDFSCluster.Builder(settings, new File(folder, "hdfs")).build();
    hdfs.waitActive();
    MiniYARNCluster yarn = new MiniYARNCluster("yarn", 1, 1, 1);
    yarn.init(settings);
    yarn.start();
    yarn.waitForNodeManagersToConnect(60_000);

    Configuration forClients = new Configuration(false);
    FOR_CLIENTS.forEach(key -> forClients.set(key, yarn.getConfig().get(key)));
    forClients.set("dfs.replication", "1");
    new File(folder, "conf").mkdirs();
    // In both, since YARN's defaults come over core-site.xml.
    for (String name : List.of("conf/core-site.xml", "conf/yarn-site.xml")) {
      try (OutputStream out = new FileOutputStream(new File(folder, name))) {
        forClients.writeXml(out);
      }
    }
    InetAddress host = InetAddress.getByName(LOOPBACK);
    try (ServerSocket ready = new ServerSocket(Integer.parseInt(arguments[1]), 0, host)) {
      while (true) {
        ready.accept().close();
      }
    }
  }
}
