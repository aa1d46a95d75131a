<?xml version="1.0" encoding="UTF-8"?>
<pnml>
  <net id="Net-One" type="P/T net">
    <token id="Default" enabled="true" red="0" green="0" blue="0"/>
    <place id="Up">
      <graphics><position x="48" y="67"/></graphics>
      <name>
        <value>Up</value>
        <graphics><offset x="-5" y="35"/></graphics>
      </name>
      <initialMarking>
        <value>Default,3</value>
        <graphics><offset x="0" y="0"/></graphics>
      </initialMarking>
      <capacity><value>0</value></capacity>
    </place>
    <place id="Down">
      <graphics><position x="188" y="48"/></graphics>
      <name>
        <value>Down</value>
        <graphics><offset x="-5" y="35"/></graphics>
      </name>
      <initialMarking>
        <value>Default,0</value>
        <graphics><offset x="0" y="0"/></graphics>
      </initialMarking>
      <capacity><value>0</value></capacity>
    </place>
    <transition id="fail">
      <graphics><position x="118" y="48"/></graphics>
      <name>
        <value>fail</value>
        <graphics><offset x="-5" y="35"/></graphics>
      </name>
      <orientation><value>0</value></orientation>
      <rate><value>0-#(Down)+4</value></rate>
      <timed><value>true</value></timed>
      <infiniteServer><value>true</value></infiniteServer>
      <priority><value>1</value></priority>
    </transition>
    <transition id="repair">
      <graphics><position x="258" y="67"/></graphics>
      <name>
        <value>repair</value>
        <graphics><offset x="-5" y="35"/></graphics>
      </name>
      <orientation><value>0</value></orientation>
      <rate><value>2</value></rate>
      <timed><value>true</value></timed>
      <infiniteServer><value>false</value></infiniteServer>
      <priority><value>1</value></priority>
    </transition>
    <arc id="arc 1" source="Up" target="fail">
      <graphics/>
      <inscription><value>Default,1</value></inscription>
      <tagged><value>false</value></tagged>
      <arcpath id="000" x="60" y="79" curvePoint="false"/>
      <arcpath id="001" x="130" y="60" curvePoint="false"/>
      <type value="normal"/>
    </arc>
    <arc id="arc 2" source="fail" target="Down">
      <graphics/>
      <inscription><value>Default,1</value></inscription>
      <tagged><value>false</value></tagged>
      <arcpath id="000" x="130" y="60" curvePoint="false"/>
      <arcpath id="001" x="200" y="60" curvePoint="false"/>
      <type value="normal"/>
    </arc>
    <arc id="arc 3" source="Down" target="repair">
      <graphics/>
      <inscription><value>Default,1</value></inscription>
      <tagged><value>false</value></tagged>
      <arcpath id="000" x="200" y="60" curvePoint="false"/>
      <arcpath id="001" x="270" y="79" curvePoint="false"/>
      <type value="normal"/>
    </arc>
    <arc id="arc 4" source="repair" target="Up">
      <graphics/>
      <inscription><value>Default,1</value></inscription>
      <tagged><value>false</value></tagged>
      <arcpath id="000" x="270" y="79" curvePoint="false"/>
      <arcpath id="001" x="200" y="98" curvePoint="false"/>
      <arcpath id="002" x="130" y="98" curvePoint="false"/>
      <arcpath id="003" x="60" y="79" curvePoint="false"/>
      <type value="normal"/>
    </arc>
    <toolspecific tool="petrima" version="1"><property name="half">R{#Down/2}=? [LRA]</property></toolspecific>
  </net>
</pnml>
